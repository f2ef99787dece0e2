import { unixAddress } from '../../src/bus/address.js';
import { Bus } from '../../src/bus/connection.js';
import { ExportedObject } from '../../src/bus/exported-object.js';
import { methodCall } from '../../src/bus/message.js';
import { endpoint } from '../../src/bus/names.js';
import { Machine } from '../support/machine.js';
import { waitFor } from '../support/wait.js';

const SERVICE = endpoint('org.example.Service');
const answering = (bus, text) => (bus.onCall = (call) => bus.reply(call, { signature: 's', body: [text] }));

test('calls arrive at a connection that owns a name which it called before', async () => {
  const machine = await Machine.create();
  const [first, second] = [await machine.connect(), await machine.connect()];
  answering(first, 'first');
  answering(second, 'second');
  await first.requestName(SERVICE.destination);
  await second.call(SERVICE, 'Who');
  await second.requestName(SERVICE.destination);
  await first.close();
  expect(await machine.bus.call(SERVICE, 'Who')).toEqual(['second']);
});

test('a call has a deadline, and a lost bus is reported and ends the calls in flight', async () => {
  const machine = await Machine.create();
  const silent = await machine.connect();
  silent.onCall = () => undefined;
  const to = { ...SERVICE, destination: silent.uniqueName };
  await expect(machine.bus.call(to, 'Hang', '', [], 20)).rejects.toThrow(/did not answer Hang/);
  const lost = jest.fn();
  machine.bus.lost.add(lost);
  const hanging = machine.bus.call(to, 'Hang');
  machine.busDaemon.signal('SIGKILL');
  await expect(hanging).rejects.toThrow(/connection has closed/);
  expect(lost).toHaveBeenCalledTimes(1);
});

test('a monitor answers nothing, and so stays connected', async () => {
  const machine = await Machine.create();
  const [monitor, service] = [await machine.connect(), await machine.connect()];
  const seen = [];
  answering(service, 'hello');
  await monitor.becomeMonitor(["type='method_call',member='Who'"]);
  monitor.messages.add(({ member }) => member === 'Who' && seen.push(member));
  // The same message each time: sending must not change it.
  const call = methodCall({ ...SERVICE, destination: service.uniqueName }, 'Who', 'a{sv}', [
    { k: { signature: 's', value: 'v' } },
  ]);
  for (const count of [1, 2, 3])
    await machine.bus.exchange(call).then(() => waitFor(() => seen.length === count));
  expect(seen).toHaveLength(3);
});

test('a handler that throws sends its message and no stack', async () => {
  const machine = await Machine.create();
  const bus = await machine.connect();
  const definition = { name: SERVICE.interface, methods: [{ name: 'Fail', flags: {}, args: [] }] };
  const object = new ExportedObject(bus, SERVICE, definition, {
    methods: { Fail: () => Promise.reject(new Error('it broke')) },
  });
  bus.onCall = (call) => object.handle(call);
  await expect(machine.bus.call({ ...SERVICE, destination: bus.uniqueName }, 'Fail')).rejects.toMatchObject({
    message: 'it broke',
  });
});

test('an address may have escapes and alternatives, and a failure names its cause', async () => {
  const machine = new Machine();
  const address = unixAddress(machine.path('a bus;'));
  await machine.startBus(address);
  expect((await machine.connect(`unix:path=/nonexistent;${address}`)).uniqueName).toMatch(/^:/);
  await expect(Bus.open('unix:path=/nonexistent')).rejects.toThrow(/ENOENT/);
  await expect(Bus.open(`unix:abstract=${machine.dir}`)).rejects.toThrow(
    process.version < 'v22' ? /need Node 22/ : /ECONNREFUSED/,
  );
});
