import type { Bus } from '../bus/connection.js';
import { MessageFlag, methodCall, type Message } from '../bus/message.js';
import { endpoint, type Endpoint } from '../bus/names.js';
import { LIMITS } from '../core/notification/limits.js';
import { escapeMarkup } from '../core/notification/markup.js';
import { CloseReason, type Content, type Reaction } from '../core/notification/notification.js';
import { imageType } from '../util/image-type.js';
import { RecentMap } from '../util/recent-map.js';
import { dictionary, typed, type Dictionary, type Typed } from '../util/typed.js';
import type { Observations, Watcher } from './observer.js';

const GTK = endpoint('org.gtk.Notifications');
const URGENCY_OF_PRIORITY = new Map([
  ['low', 0],
  ['urgent', 2],
]);

interface Shown {
  readonly app: string;
  readonly name: string;
  /** By our action key. */
  readonly actions: ReadonlyMap<string, { readonly action: string; readonly target: Typed | undefined }>;
}

/** On GNOME, GLib apps call org.gtk.Notifications and never touch the notification name. */
export class GtkWatcher implements Watcher {
  readonly rules = [
    `type='method_call',interface='${GTK.interface}'`,
    `type='signal',interface='${GTK.interface}'`,
  ];
  private readonly ids = new RecentMap<string, number>(LIMITS.history);
  private readonly shown = new RecentMap<number, Shown>(LIMITS.history);

  constructor(private readonly bus: Bus) {}

  see({ member, signature, sender, body, ...message }: Message, observations: Observations): void {
    if (message.interface !== GTK.interface || !signature?.startsWith('ss') || sender === this.bus.uniqueName)
      return;
    const [app, name, fields] = body as [string, string, Dictionary];
    const key = `${app} ${name}`;
    const known = this.ids.get(key);
    if (member === 'AddNotification' && signature === 'ssa{sv}') {
      const { content, actions } = convert(app, fields);
      const id = observations.submit(content, known, sender);
      if (id === undefined) return;
      this.ids.set(key, id);
      this.shown.set(id, { app, name, actions });
    } else if (known !== undefined && (member === 'RemoveNotification' || member === 'ActionInvoked')) {
      this.ids.delete(key);
      this.shown.delete(known);
      observations.close(known, member === 'ActionInvoked' ? CloseReason.dismissed : CloseReason.closed);
    }
  }

  react(id: number, reaction: Reaction): void {
    const shown = this.shown.get(id);
    if (!shown) return;
    const send = (to: Endpoint, member: string, signature: string, body: unknown[]): void =>
      this.bus.send({ ...methodCall(to, member, signature, body), flags: MessageFlag.noReply });
    if (reaction.type === 'closed' && reaction.reason === CloseReason.dismissed) {
      send(GTK, 'RemoveNotification', 'ss', [shown.app, shown.name]);
    }
    const chosen = reaction.type === 'action' ? shown.actions.get(reaction.key) : undefined;
    if (!chosen) return;
    const path = `/${shown.app.replaceAll('.', '/').replaceAll('-', '_')}`;
    const app = endpoint(shown.app, path, 'org.freedesktop.Application');
    if (chosen.action === '') send(app, 'Activate', 'a{sv}', [{}]);
    else
      send(app, 'ActivateAction', 'sava{sv}', [
        chosen.action.slice(4),
        chosen.target ? [chosen.target] : [],
        {},
      ]);
  }
}

function convert(app: string, fields: Dictionary): { content: Content; actions: Shown['actions'] } {
  const text = (from: Dictionary, name: string): string =>
    from[name]?.signature === 's' ? (from[name].value as string) : '';
  const buttons = fields.buttons?.signature === 'aa{sv}' ? (fields.buttons.value as Dictionary[]) : [];
  const all = [
    {
      key: 'default',
      label: '',
      action: text(fields, 'default-action'),
      target: fields['default-action-target'],
    },
    ...buttons.map((button, index) => ({
      key: String(index),
      label: text(button, 'label'),
      action: text(button, 'action'),
      target: button.target,
    })),
  ];
  // Calling a malformed name would get the relay's connection closed. Actions outside `app.` are a portal's.
  const isBusName = app.length < 256 && /^[A-Za-z_][\w-]*(\.[A-Za-z_][\w-]*)+$/.test(app);
  const usable = all.filter(
    ({ key, action }) => isBusName && (action.startsWith('app.') || (key === 'default' && !action)),
  );

  const urgency =
    fields.urgent?.value === true ? 2 : (URGENCY_OF_PRIORITY.get(text(fields, 'priority')) ?? 1);
  const hints = dictionary([
    ['desktop-entry', typed('s', app)],
    ['urgency', typed('y', urgency)],
  ]);
  if (text(fields, 'category')) hints.category = typed('s', text(fields, 'category'));
  // A serialised GIcon: a file's URI, a list of themed names, or bytes.
  const icon =
    fields.icon?.signature === '(sv)' ? (fields.icon.value as [string, Typed])[1].value : undefined;
  const iconName: unknown = Array.isArray(icon) ? icon[0] : icon;
  const content: Content = {
    appName: app.split('.').at(-1) ?? app,
    appIcon: typeof iconName === 'string' ? iconName : '',
    summary: text(fields, 'title'),
    body: escapeMarkup(text(fields, 'body')),
    actions: usable.map(({ key, label }) => ({ key, label })),
    hints,
    expireTimeout: -1,
    files: Buffer.isBuffer(icon) && imageType(icon) ? { icon } : undefined,
  };
  return { content, actions: new Map(usable.map(({ key, action, target }) => [key, { action, target }])) };
}
