import { endpoint } from '../../src/bus/names.js';
import { waitFor } from './wait.js';

const NAME = 'org.freedesktop.login1';
const MOCK = 'org.freedesktop.DBus.Mock';
const TYPES = { string: 's', boolean: 'b', bigint: 't' };

/** python-dbusmock's logind, on the machine's private system bus. */
export async function startLogind(machine) {
  const address = machine.env.DBUS_SYSTEM_BUS_ADDRESS;
  await machine.startBus(address);
  machine.spawn('/usr/bin/python3', ['-m', 'dbusmock', '--system', '--template', 'logind']);
  const bus = await machine.connect(address);
  const manager = endpoint(NAME, undefined, MOCK);
  await waitFor(() => bus.call(endpoint(NAME, undefined, `${NAME}.Manager`), 'ListSessions'));
  const emit = (member, signature, args) =>
    bus.call(manager, 'EmitSignal', 'sssav', [`${NAME}.Manager`, member, signature, args]);

  return {
    sleep: () => emit('PrepareForSleep', 'b', [{ signature: 'b', value: true }]),
    resume: () => emit('PrepareForSleep', 'b', [{ signature: 'b', value: false }]),
    async addSession(id, properties, uid = process.getuid()) {
      const [path] = await bus.call(manager, 'AddSession', 'ssusb', [id, 'seat0', uid, `user${uid}`, true]);
      const session = endpoint(NAME, path, MOCK);
      const set = async (changes) => {
        const existing = await bus.properties({ ...session, interface: `${NAME}.Session` });
        for (const [name, value] of Object.entries(changes)) {
          const variant = { signature: TYPES[typeof value], value };
          if (!(name in existing))
            await bus.call(session, 'AddProperty', 'ssv', [`${NAME}.Session`, name, variant]);
          await bus.call(session, 'UpdateProperties', 'sa{sv}', [`${NAME}.Session`, { [name]: variant }]);
        }
      };
      await set({ LockedHint: false, Class: 'user', ...properties });
      return { set };
    },
  };
}
