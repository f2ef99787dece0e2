import { statSync } from 'node:fs';
import { connect } from 'node:net';
import fc from 'fast-check';
import { PNG } from 'pngjs';
import { encode, MessageFlag, methodCall, signalFrom } from '../../src/bus/message.js';
import { BUS, CONTROL, endpoint, NOTIFICATIONS } from '../../src/bus/names.js';
import { App, hint } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { freePort, writeFile } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { withDunst, withRecorder } from '../support/scenes.js';
import { eventually, waitFor } from '../support/wait.js';

const DENIED = { errorName: 'org.freedesktop.DBus.Error.AccessDenied' };
const NOTIFY =
  '/dbus/call/org.freedesktop.Notifications/%2Forg%2Ffreedesktop%2FNotifications/org.freedesktop.Notifications/Notify';
const HANDSHAKE = Buffer.from('\0AUTH EXTERNAL 3939393939\r\nBEGIN\r\n');
const HELLO = encode(methodCall(BUS, 'Hello'), 1);
const OTHER = endpoint('org.example.Other');
const notifyCall = (summary) =>
  methodCall(NOTIFICATIONS, 'Notify', 'susssasa{sv}i', [
    'a',
    0,
    '',
    summary,
    '',
    [],
    { k: hint('av', [hint('s', 'x')]) },
    -1,
  ]);

async function scene({ start = withRecorder, allow = undefined, mode = undefined, config = {} } = {}) {
  const port = await freePort();
  const gateways = {
    box: { type: 'dbus', socket: 'box.sock', allow, mode },
    ci: { type: 'http', listen: `127.0.0.1:${port}`, token: 'sesame', allow },
  };
  const { machine, ...screen } = await start({ gateways, ...config });
  const socket = machine.path('home/.config/box.sock');
  const http = async (path, body?, token = 'sesame') => {
    const text = typeof body === 'string' ? body : JSON.stringify(body);
    const response = await fetch(`http://127.0.0.1:${port}${path}`, {
      method: text ? 'POST' : 'GET',
      body: text,
      headers: { authorization: `Bearer ${token}` },
    });
    return { status: response.status, json: await response.json() };
  };
  return { machine, ...screen, socket, port, http, client: () => App.connect(`unix:path=${socket}`) };
}

/** Another service on the bus, which answers every call and remembers it. */
async function otherService(machine) {
  const bus = await machine.connect();
  const calls = [];
  const xml = `<node><interface name="${OTHER.interface}"><method name="Add"><arg name="numbers" type="ax"/><arg name="sum" type="x" direction="out"/></method><method name="Wipe"/><signal name="Ticked"/></interface></node>`;
  bus.onCall = (call) => {
    const child = OTHER.path.slice(call.path.length).split('/').find(Boolean);
    if (call.member === 'Introspect')
      return bus.reply(call, {
        signature: 's',
        body: [child ? `<node><node name="${child}"/></node>` : xml],
      });
    calls.push(call.member);
    bus.reply(call, { signature: 'x', body: [(call.body[0] ?? []).reduce((a, b) => a + b, 0n)] });
  };
  await bus.requestName(OTHER.destination);
  return { bus, calls };
}

const raw = (socket) => {
  const connection = connect(socket).on('error', () => undefined);
  onCleanup(() => connection.destroy());
  return connection;
};

describe('the bus socket', () => {
  test('the real notify-send with an action works through it, and carries its name as origin', async () => {
    const { machine, dunst, socket } = await scene({ start: withDunst });
    const env = { DBUS_SESSION_BUS_ADDRESS: `unix:path=${socket}` };
    expect(statSync(socket).mode & 0o777).toBe(0o600);
    const asking = machine.spawn('notify-send', ['-A', 'go=Go', 'boxed'], env);
    await dunst.click();
    expect([await asking.exited, asking.stdout]).toEqual([0, 'go\n']);
    expect(await machine.list('GetHistory')).toMatchObject([{ summary: 'boxed', origin: 'box' }]);

    const id = (await machine.run('notify-send', ['-p', 'one'], env)).stdout;
    expect((await machine.run('notify-send', ['-p', '-r', id.trim(), 'two'], env)).stdout).toBe(id);
    await dunst.shows('two');
    await eventually(async () => expect(await dunst.displayed()).toBe(1));
    const busctl = await machine.run(
      'busctl',
      [
        '--user',
        'call',
        NOTIFICATIONS.destination,
        NOTIFICATIONS.path,
        NOTIFICATIONS.interface,
        'GetServerInformation',
      ],
      env,
    );
    expect(busctl.stdout).toContain('"dunst"');
  });

  test('whoever can open it is admitted, whatever uid they claim', async () => {
    const { recorder, socket } = await scene({ mode: '0666' });
    expect(statSync(socket).mode & 0o777).toBe(0o666);
    raw(socket).end(
      Buffer.concat([
        HANDSHAKE,
        HELLO,
        encode({ ...notifyCall('uid 99999'), flags: MessageFlag.noReply }, 2),
      ]),
    );
    await recorder.shows('uid 99999');
  });

  test('a client reaches neither the control interface nor another service, owns no name, and cannot monitor', async () => {
    const { machine, client } = await scene();
    const other = await otherService(machine);
    const { bus } = await client();
    const [control, relay] = await Promise.all(
      [CONTROL, NOTIFICATIONS].map(({ destination }) => machine.bus.ownerOf(destination)),
    );
    const attempts = [
      methodCall(CONTROL, 'GetStatus'),
      methodCall({ ...CONTROL, destination: control }, 'GetStatus'),
      methodCall({ ...CONTROL, destination: relay }, 'GetStatus'),
      methodCall({ ...CONTROL, interface: undefined }, 'GetStatus'),
      methodCall(OTHER, 'Wipe'),
      methodCall({ ...NOTIFICATIONS, destination: other.bus.uniqueName }, 'GetCapabilities'),
      methodCall({ ...NOTIFICATIONS, destination: undefined }, 'GetCapabilities'),
      methodCall({ ...NOTIFICATIONS, interface: undefined }, 'Emit'),
      methodCall(NOTIFICATIONS, 'Emit'),
      methodCall(BUS, 'RequestName', 'su', ['org.example.Mine', 0]),
      methodCall({ ...BUS, interface: undefined }, 'RequestName', 'su', [NOTIFICATIONS.destination, 2]),
      methodCall({ ...BUS, interface: 'org.freedesktop.DBus.Monitoring' }, 'BecomeMonitor', 'asu', [[], 0]),
      methodCall(BUS, 'AddMatch', 's', ["eavesdrop='true'"]),
      methodCall(BUS, 'ListNames'),
      methodCall(BUS, 'GetNameOwner', 's', [CONTROL.destination]),
      methodCall(BUS, 'StartServiceByName', 'su', [OTHER.destination, 0]),
      methodCall(BUS, 'UpdateActivationEnvironment', 'a{ss}', [{ LD_PRELOAD: '/x' }]),
    ];
    for (const attempt of attempts) await expect(bus.exchange(attempt)).rejects.toMatchObject(DENIED);
    expect(other.calls).toEqual([]);
    expect(await bus.call({ ...NOTIFICATIONS, destination: relay }, 'GetServerInformation')).toContain(
      'recorder',
    );
    await expect(other.bus.call({ ...OTHER, destination: bus.uniqueName }, 'Wipe')).rejects.toMatchObject(
      DENIED,
    );
  });

  test("a client cannot close, replace or hear another's notification, and sends and hears no other signal", async () => {
    const { machine, recorder, client } = await scene();
    const [local, first, second] = [await machine.app(), await client(), await client()];
    const heard = [];
    await first.bus.call(BUS, 'AddMatch', 's', ["type='signal'"]);
    first.bus.messages.add(({ member }) => heard.push(member));
    const ids = [await local.notify('local', { id: 9991 }), await second.notify('second')];

    for (const id of ids) await expect(first.close(id)).rejects.toMatchObject(DENIED);
    await expect(first.notify('usurper', { id: ids[1] })).rejects.toMatchObject(DENIED);
    expect(await first.notify('own 9991', { id: 9991 })).toBe(9991);
    await recorder.shows('own 9991');
    expect(recorder.lines.map(({ id }) => id)).toEqual([1, 2, 3]);

    first.bus.send(signalFrom(NOTIFICATIONS, 'ActionInvoked', 'us', [9991, 'forged']));
    await otherService(machine);
    await machine.lock();
    for (const id of [1, 2, 3]) await recorder.emit('ActionInvoked', id, `on ${id}`);
    await eventually(() => expect(first.signals).toEqual([['ActionInvoked', 9991, 'on 3']]));
    expect([heard, second.signals, local.signalsOf(9991)]).toEqual([
      ['ActionInvoked'],
      [['ActionInvoked', ids[1], 'on 2']],
      [['ActionInvoked', 'on 1']],
    ]);
  });

  test('replacements of a made-up id are one notification, even if they do not wait for a reply', async () => {
    const { recorder, client } = await scene();
    const app = await client();
    const ids = await Promise.all(['1', '2', '3'].map((summary) => app.notify(summary, { id: 7 })));
    await recorder.shows('3');
    expect([ids, new Set(recorder.received.map(({ id }) => id)).size]).toEqual([[7, 7, 7], 1]);
  });

  test('a socket that others may open is in a directory that they may enter', async () => {
    const gateways = { box: { type: 'dbus', socket: '$XDG_RUNTIME_DIR/box/bus', mode: '0666' } };
    const { machine } = await withRecorder({ gateways });
    const modes = ['run/box', 'run/box/bus'].map((path) => statSync(machine.path(path)).mode & 0o777);
    expect(modes).toEqual([0o711, 0o666]);
  });

  test('clients that have left in the middle of a message cost no memory', async () => {
    const { machine, socket, recorder } = await scene();
    const cutShort = encode(notifyCall('x'.repeat(4_000_000)), 3).subarray(0, 3_900_000);
    for (let count = 1; count <= 100; count++) {
      const client = connect(socket).resume();
      client.write(Buffer.concat([HANDSHAKE, HELLO, encode(notifyCall('bye'), 2)]));
      await waitFor(() => recorder.received.length === count);
      await new Promise((done) => client.once('close', done).end(cutShort));
    }
    expect(machine.relay.memoryMib()).toBeLessThan(250);
  });

  test('neither gateway can make the relay read a local file and send it away', async () => {
    const ntfy = await Ntfy.start('modern', { uploads: true });
    const { machine, recorder, client, http } = await scene({
      config: { channels: ntfy.channel({ images: true }), routes: [{ channel: ['phone', 'dbus'] }] },
    });
    const file = writeFile(machine.path('private.png'), PNG.sync.write(new PNG({ width: 2, height: 2 })));
    await (
      await client()
    ).notify('bus', {
      icon: file,
      body: `<img src="${file}"/>`,
      hints: { 'image-path': hint('s', `file://${file}`) },
    });
    await http(NOTIFY, { summary: 'http', app_icon: file, hints: { image_path: file } });
    await recorder.shows('http');
    expect(JSON.stringify(recorder.received)).not.toContain('private.png');
    await (await machine.app()).notify('local', { icon: file });
    await ntfy.gets('local');
    expect(ntfy.messages.map(({ title, attachment }) => [title, !!attachment])).toEqual([
      ['bus', false],
      ['http', false],
      ['local', true],
    ]);
  });

  test('a wider rule admits exactly what it names', async () => {
    const allow = [
      {
        direction: 'outgoing',
        destination: 'org.example.*',
        interface: OTHER.interface,
        'object-path': '/org/example/*',
        method: ['Add', 'Sub*'],
      },
      { direction: 'incoming', destination: OTHER.destination, method: 'Ticked' },
    ];
    const { machine, client, http } = await scene({ allow });
    const other = await otherService(machine);
    const app = await client();
    expect(await app.bus.call(OTHER, 'Add', 'ax', [[1n, 2n]])).toEqual([3n]);
    await app.bus.call({ ...OTHER, destination: other.bus.uniqueName }, 'Subtract');
    for (const [to, member] of [
      [OTHER, 'Wipe'],
      [{ ...OTHER, path: '/' }, 'Add'],
      [{ ...OTHER, interface: 'org.example.Else' }, 'Add'],
      [{ ...OTHER, interface: undefined }, 'Add'],
    ]) {
      await expect(app.bus.call(to, member)).rejects.toMatchObject(DENIED);
    }
    await expect(app.notify('no longer')).rejects.toMatchObject(DENIED);

    const heard = [];
    app.bus.subscribe({ interface: OTHER.interface }, ({ member }) => heard.push(member));
    await app.bus.call(BUS, 'GetId');
    for (const member of ['Secret', 'Ticked']) other.bus.send(signalFrom(OTHER, member, '', []));
    await eventually(() => expect(heard).toEqual(['Ticked']));

    const call = `/dbus/call/${OTHER.destination}/${encodeURIComponent(OTHER.path)}/${OTHER.interface}`;
    expect(await http(`${call}/Add`, { numbers: ['9007199254740993', 2] })).toEqual({
      status: 200,
      json: { sum: '9007199254740995' },
    });
    expect([(await http(`${call}/Wipe`, {})).status, (await http(`${call}/Subtract`, {})).status]).toEqual([
      403, 404,
    ]);
    expect((await http('/dbus/service')).json).toEqual([OTHER.destination]);
    expect(Object.keys((await http(`/dbus/interface/${OTHER.interface}`)).json.methods)).toEqual(['Add']);
    expect(other.calls).toEqual(['Add', 'Subtract', 'Add']);
  });

  test('fuzzed handshakes and frames neither crash nor stall the relay', async () => {
    const { machine, recorder, socket, client } = await scene();
    const valid = Buffer.concat([
      HANDSHAKE,
      HELLO,
      encode(notifyCall('fuzz'), 2),
      encode(methodCall(BUS, 'AddMatch', 's', ["type='signal'"]), 3),
    ]);
    const mutated = fc
      .array(fc.tuple(fc.nat(valid.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 })
      .map((changes) => {
        const bytes = Buffer.from(valid);
        for (const [at, value] of changes) bytes[at] = value;
        return bytes;
      });
    const afterHello = fc
      .uint8Array({ maxLength: 200 })
      .map((tail) => Buffer.concat([HANDSHAKE, HELLO, tail]));
    const inputs = fc.sample(
      fc.oneof({ arbitrary: mutated, weight: 6 }, afterHello, fc.uint8Array({ maxLength: 200 })),
      600,
    );
    for (let start = 0; start < inputs.length; start += 20) {
      await Promise.all(
        inputs
          .slice(start, start + 20)
          .map((bytes) => new Promise((done) => raw(socket).on('close', done).resume().end(bytes))),
      );
    }
    await expect((await client()).notify('large', { body: 'x'.repeat(5 << 20) })).rejects.toMatchObject({
      errorName: 'org.freedesktop.DBus.Error.LimitsExceeded',
    });
    await (await client()).notify('through the gateway');
    await machine.send('local');
    await Promise.all([recorder.shows('through the gateway'), recorder.shows('local')]);
  });

  test('a client that floods and never reads costs bounded memory, is cut off, and leaves room for local senders', async () => {
    const { machine, recorder, socket } = await scene();
    const rssMib = () => machine.relay.memoryMib();
    const before = rssMib();
    const floods = [notifyCall('flood'), methodCall(CONTROL, 'GetStatus')].map((call) => {
      const connection = raw(socket).pause();
      connection.write(Buffer.concat([HANDSHAKE, HELLO]));
      let serial = 1;
      const pour = () =>
        connection.writable &&
        connection.write(
          Buffer.concat(Array.from({ length: 200 }, () => encode(call, ++serial))),
          (error) => error || setImmediate(pour),
        );
      pour();
      return connection;
    });
    await waitFor(() => floods[1].destroyed);
    await waitFor(() => recorder.received.length > 300);
    const local = await machine.app();
    for (let count = 0; count < 20; count++) await local.notify(`local ${count}`);
    await recorder.shows('local 19');
    expect(Number((await machine.status()).queued)).toBeLessThan(1300);
    expect(rssMib() - before).toBeLessThan(120);
  });
});

describe('HTTP', () => {
  test("curl's notification reaches the desktop", async () => {
    const { machine, dunst, port } = await scene({ start: withDunst });
    const reply = await machine.output(
      'curl',
      '-sS',
      '--noproxy',
      '*',
      '-H',
      'Authorization: Bearer sesame',
      '-d',
      '{"summary":"done"}',
      `http://127.0.0.1:${port}${NOTIFY}`,
    );
    await dunst.shows('done');
    expect(await machine.list('GetHistory')).toMatchObject([{ id: JSON.parse(reply).id, origin: 'ci' }]);
  });

  test('arguments are converted by signature, and standard hints get their types', async () => {
    const { recorder, http, machine } = await scene();
    const hints = {
      urgency: 'critical',
      transient: true,
      value: 7,
      custom: 1.5,
      list: ['a'],
      explicit: { signature: 'q', value: 9 },
    };
    const { json } = await http(NOTIFY, { summary: 'typed', actions: ['a', 'A'], hints });
    expect(await recorder.shows('typed')).toMatchObject({
      timeout: -1,
      actions: ['a', 'A'],
      hints: {
        urgency: 'byte 0x02',
        transient: 'true',
        value: '7',
        custom: '1.5',
        list: "['a']",
        explicit: 'uint16 9',
      },
    });
    const close = NOTIFY.replace(/Notify$/, 'CloseNotification');
    expect(await http(close, json)).toEqual({ status: 200, json: {} });
    expect((await http(close, { id: Number(await machine.send('-p', 'local')) })).status).toBe(403);
  });

  test('the listings show only what the rules allow', async () => {
    const { http } = await scene({ start: withDunst });
    expect((await http('/dbus/service')).json).toEqual([NOTIFICATIONS.destination]);
    expect((await http(`/dbus/service/${NOTIFICATIONS.destination}`)).json).toEqual({
      [NOTIFICATIONS.path]: { interfaces: [NOTIFICATIONS.interface, 'org.freedesktop.DBus.Introspectable'] },
    });
    const { json } = await http(`/dbus/interface/${NOTIFICATIONS.interface}`);
    expect(json).toMatchObject({
      name: NOTIFICATIONS.interface,
      properties: {},
      signals: { ActionInvoked: { name: 'ActionInvoked' } },
    });
    expect(json.methods.CloseNotification).toEqual({
      name: 'CloseNotification',
      flags: {},
      args: [{ name: 'id', type: 'u', direction: 'in' }],
    });
  });

  test('each error has its status, and names the cause', async () => {
    const { http } = await scene();
    for (const [request, status, cause] of [
      [['/dbus/service', undefined, 'wrong'], 401, /token/],
      [['/dbus/service', undefined, ''], 401, /token/],
      [[NOTIFY, '{"summary":'], 400, /not JSON/],
      [[NOTIFY, []], 400, /JSON object/],
      [[NOTIFY, { sumary: 'x' }], 400, /did you mean "summary"/],
      [[NOTIFY, { summary: 5 }], 400, /summary must be a string/],
      [[NOTIFY, { hints: { urgency: 300 } }], 400, /hint urgency must be a whole number from 0 to 255/],
      [['/dbus/service/%ff'], 400, /escape/],
      [['/dbus/service/not a name'], 400, /malformed/],
      [[`/dbus/service/${CONTROL.destination}`], 403, /No rule/],
      [['/dbus/interface/org.dunstproject.cmd0'], 403, /No rule/],
      [
        [
          `/dbus/call/${CONTROL.destination}/${encodeURIComponent(CONTROL.path)}/${CONTROL.interface}/GetStatus`,
          {},
        ],
        403,
        /No rule/,
      ],
      [['/nothing'], 404, /no such route/],
      [[NOTIFY], 405, /POST/],
      [[NOTIFY, { body: 'x'.repeat(5 << 20) }], 413, /limit is 4194304/],
      [[NOTIFY, { body: 'x'.repeat(2 << 20) }], 413, /limit is 1048576/],
      [[NOTIFY, { hints: { many: Array(50_000).fill(0) } }], 413, /too many values/],
    ]) {
      expect(await http(...request)).toMatchObject({ status, json: { error: expect.stringMatching(cause) } });
    }
  });

  test('fuzzed JSON is converted or refused, and never costs the gateway its connection', async () => {
    const { http, recorder } = await scene();
    const explicit = fc.record({
      signature: fc.string({ unit: fc.constantFrom(...'ybnqiuxtdsoghav(){}'), maxLength: 6 }),
      value: fc.jsonValue({ maxDepth: 2 }),
    });
    const hints = fc.dictionary(
      fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('urgency', 'image-data', '__proto__')),
      fc.oneof(fc.jsonValue(), explicit),
      { maxKeys: 3 },
    );
    const statuses = new Set();
    for (const body of fc.sample(
      fc.oneof(fc.record({ hints, summary: fc.string({ unit: 'binary' }) }), fc.jsonValue()),
      400,
    ))
      statuses.add((await http(NOTIFY, JSON.stringify(body))).status);
    expect([...statuses].sort()).toEqual([200, 400]);
    await http(NOTIFY, { summary: 'still there' });
    await recorder.shows('still there');
  });
});
