"""A notification daemon on GDBus that appends each call to a file, as a line of JSON.

It shows what no real daemon reveals: the D-Bus type of every hint. It also sends the signals that dunst never
does. Like mako, it gives an unknown replaces_id a new id. A second argument is how many milliseconds a popup
lasts.
"""

import json
import os
import sys

from gi.repository import Gio, GLib

NAME = "org.freedesktop.Notifications"
PATH = "/org/freedesktop/Notifications"
XML = """<node><interface name="org.freedesktop.Notifications">
<method name="Notify"><arg type="s"/><arg type="u"/><arg type="s"/><arg type="s"/><arg type="s"/>
  <arg type="as"/><arg type="a{sv}"/><arg type="i"/><arg type="u" direction="out"/></method>
<method name="CloseNotification"><arg type="u"/></method>
<method name="GetCapabilities"><arg type="as" direction="out"/></method>
<method name="GetServerInformation"><arg type="s" direction="out"/><arg type="s" direction="out"/>
  <arg type="s" direction="out"/><arg type="s" direction="out"/></method>
<method name="Emit"><arg name="member" type="s"/><arg name="id" type="u"/><arg name="detail" type="v"/></method>
</interface></node>"""

log = open(sys.argv[1], "a", buffering=1)
open_ids = set()
last_id = 0


def describe(value):
    if value.get_type_string() != "(iiibiiay)":
        return value.print_(True)[:2000]
    sizes = [value.get_child_value(i).unpack() for i in range(6)]
    return {"width": sizes[0], "height": sizes[1], "bytes": value.get_child_value(6).n_children()}


def emit(bus, member, number, detail):
    bus.emit_signal(None, PATH, NAME, member, GLib.Variant.new_tuple(GLib.Variant("u", number), detail))


def close(bus, number, reason):
    if number in open_ids:
        open_ids.remove(number)
        log.write(json.dumps({"closed": number}) + "\n")
        emit(bus, "NotificationClosed", number, GLib.Variant("u", reason))


def on_call(bus, sender, path, interface, member, args, call):
    global last_id
    arg = lambda i: args.get_child_value(i).unpack()
    result = None
    if member == "Notify":
        number = arg(1)
        if number not in open_ids:
            number = last_id = last_id + 1
        open_ids.add(number)
        given = args.get_child_value(6)
        entries = [given.get_child_value(i) for i in range(given.n_children())]
        hints = {e.get_child_value(0).unpack(): describe(e.get_child_value(1).get_variant()) for e in entries}
        record = dict(id=number, app=arg(0), icon=arg(2), summary=arg(3), body=arg(4), actions=arg(5))
        log.write(json.dumps({**record, "hints": hints, "timeout": arg(7), "pid": os.getpid()}) + "\n")
        result = GLib.Variant("(u)", (number,))
        if len(sys.argv) > 2:
            GLib.timeout_add(int(sys.argv[2]), close, bus, number, 1)
    elif member == "CloseNotification":
        close(bus, arg(0), 3)
    elif member == "Emit":
        emit(bus, arg(0), arg(1), args.get_child_value(2).get_variant())
    elif member == "GetCapabilities":
        result = GLib.Variant("(as)", (["actions", "body", "body-markup", "inline-reply"],))
    elif member == "GetServerInformation":
        result = GLib.Variant("(ssss)", ("recorder", "tests", "1", "1.2"))
    call.return_value(result)


def on_bus(bus, name):
    bus.register_object(PATH, Gio.DBusNodeInfo.new_for_xml(XML).interfaces[0], on_call, None, None)


loop = GLib.MainLoop()
Gio.bus_own_name(Gio.BusType.SESSION, NAME, Gio.BusNameOwnerFlags.DO_NOT_QUEUE, on_bus, None, lambda *_: loop.quit())
loop.run()
