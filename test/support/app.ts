import { Bus } from '../../src/bus/connection.js';
import { NOTIFICATIONS } from '../../src/bus/names.js';
import { dictionary } from '../../src/util/typed.js';
import { onCleanup } from './cleanup.js';

export const hint = (signature, value) => ({ signature, value });
export const CRITICAL = { urgency: hint('y', 2) };

/** An application with one connection, for what notify-send cannot send or hear. */
export class App {
  /** As [member, id, detail]. */
  signals = [];
  bus;

  static async connect(address) {
    const app = new App();
    app.bus = await Bus.open(address);
    onCleanup(() => app.bus.close());
    app.bus.subscribe({ interface: NOTIFICATIONS.interface }, ({ member, body }) =>
      app.signals.push([member, ...body]),
    );
    return app;
  }

  async notify(
    summary,
    { app = 'test', id = 0, icon = '', body = '', actions = [], hints = {}, timeout = -1 } = {},
  ) {
    const args = [app, id, icon, summary, body, actions, dictionary(Object.entries(hints)), timeout];
    return (await this.bus.call(NOTIFICATIONS, 'Notify', 'susssasa{sv}i', args, 30_000))[0];
  }

  close(id) {
    return this.bus.call(NOTIFICATIONS, 'CloseNotification', 'u', [id]);
  }

  call(member, signature?, body?) {
    return this.bus.call(NOTIFICATIONS, member, signature, body);
  }

  signalsOf(id) {
    return this.signals.filter((signal) => signal[1] === id).map(([member, , detail]) => [member, detail]);
  }
}
