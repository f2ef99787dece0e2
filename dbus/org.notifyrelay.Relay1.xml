<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<!-- docs/dbus.md describes each member, and the keys of the dictionaries. -->
<node name="/org/notifyrelay/Relay1">
  <interface name="org.notifyrelay.Relay1">
    <method name="GetStatus">
      <arg name="status" type="a{ss}" direction="out"/>
    </method>
    <method name="ListProblems">
      <arg name="problems" type="aa{sv}" direction="out"/>
    </method>
    <method name="CheckConfiguration">
      <arg name="findings" type="aa{sv}" direction="out"/>
    </method>
    <method name="CheckPhones">
      <arg name="findings" type="aa{sv}" direction="out"/>
    </method>
    <method name="SetLockOverride">
      <arg name="state" type="s" direction="in"/>
    </method>
    <method name="Reload"/>
    <method name="RestartDaemon">
      <arg name="unit" type="s" direction="in"/>
    </method>
    <method name="Ask">
      <arg name="text" type="s" direction="in"/>
      <arg name="choices" type="as" direction="in"/>
      <arg name="takes_text" type="b" direction="in"/>
      <arg name="id" type="u" direction="out"/>
    </method>
    <method name="ListQuestions">
      <arg name="questions" type="aa{sv}" direction="out"/>
    </method>
    <method name="Answer">
      <arg name="id" type="u" direction="in"/>
      <arg name="text" type="s" direction="in"/>
    </method>
    <method name="Pause">
      <arg name="duration" type="s" direction="in"/>
    </method>
    <method name="Resume"/>
    <method name="Mute">
      <arg name="app" type="s" direction="in"/>
    </method>
    <method name="Unmute">
      <arg name="app" type="s" direction="in"/>
      <arg name="was_muted" type="b" direction="out"/>
    </method>
    <method name="ListMuted">
      <arg name="apps" type="as" direction="out"/>
    </method>
    <method name="ListPeers">
      <arg name="peers" type="aa{sv}" direction="out"/>
    </method>
    <method name="GetHistory">
      <arg name="records" type="aa{sv}" direction="out"/>
    </method>
    <!-- Has Progress sent to the caller for as long as it stays connected. -->
    <method name="Watch"/>
    <!-- Takes the arguments of Notify, and sends nothing. -->
    <method name="Explain">
      <arg name="app_name" type="s" direction="in"/>
      <arg name="replaces_id" type="u" direction="in"/>
      <arg name="app_icon" type="s" direction="in"/>
      <arg name="summary" type="s" direction="in"/>
      <arg name="body" type="s" direction="in"/>
      <arg name="actions" type="as" direction="in"/>
      <arg name="hints" type="a{sv}" direction="in"/>
      <arg name="expire_timeout" type="i" direction="in"/>
      <arg name="explanation" type="a{sv}" direction="out"/>
    </method>
    <method name="InitiatePairing">
      <arg name="pin" type="s" direction="in"/>
      <arg name="session_id" type="s" direction="out"/>
    </method>
    <method name="OpenPairing">
      <arg name="pin" type="s" direction="in"/>
      <arg name="session_id" type="s" direction="out"/>
      <arg name="with_every_address" type="s" direction="out"/>
      <arg name="pin" type="s" direction="out"/>
    </method>
    <method name="ListPairingSessions">
      <arg name="sessions" type="a(sss)" direction="out"/>
    </method>
    <method name="RespondToPairing">
      <arg name="session_id" type="s" direction="in"/>
      <arg name="pin" type="s" direction="in"/>
      <arg name="device_id" type="s" direction="out"/>
    </method>
    <method name="GetPairingStatus">
      <arg name="session_id" type="s" direction="in"/>
      <arg name="status" type="s" direction="out"/>
      <arg name="device_name" type="s" direction="out"/>
    </method>
    <method name="ListPairedDevices">
      <arg name="devices" type="a(sss)" direction="out"/>
    </method>
    <method name="UnpairDevice">
      <arg name="device_id" type="s" direction="in"/>
      <arg name="removed" type="b" direction="out"/>
    </method>
    <signal name="Answered">
      <arg name="id" type="u"/>
      <arg name="is_answered" type="b"/>
      <arg name="answer" type="s"/>
    </signal>
    <signal name="QuestionsChanged">
      <arg name="count" type="u"/>
    </signal>
    <signal name="Progress">
      <arg name="record" type="a{sv}"/>
      <arg name="step" type="s"/>
    </signal>
    <signal name="PairingRequested">
      <arg name="pin" type="s"/>
      <arg name="session_id" type="s"/>
    </signal>
    <signal name="PairingCompleted">
      <arg name="device_id" type="s"/>
      <arg name="device_name" type="s"/>
    </signal>
    <signal name="PairingFailed">
      <arg name="session_id" type="s"/>
      <arg name="reason" type="s"/>
    </signal>
    <property name="Locked" type="b" access="read"/>
    <property name="PeersConnected" type="u" access="read"/>
    <property name="Questions" type="u" access="read"/>
    <property name="Queued" type="u" access="read"/>
  </interface>
</node>
