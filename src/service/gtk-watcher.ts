import type { Bus } from '../bus/connection.js';
import { MessageFlag, methodCall, type Message } from '../bus/message.js';
import { endpoint, type Endpoint } from '../bus/names.js';
import { LIMITS } from '../core/notification/limits.js';
import { escapeMarkup } from '../core/notification/markup.js';
import { CloseReason, type Content, type Reaction } from '../core/notification/notification.js';
import { shortName, type AppNames } from '../system/app-names.js';
import { imageType } from '../util/image-type.js';
import { RecentMap } from '../util/recent-map.js';
import { dictionary, typed, type Dictionary, type Typed } from '../util/typed.js';
import type { Observations, Watcher } from './observer.js';

/** On GNOME, GLib apps and the portal call this and never touch the notification name. */
export const GTK = endpoint('org.gtk.Notifications');
/** From Plasma 6.7 the shell is the portal's back end. The other back ends call `Notify` or GNOME's interface. */
export const PLASMA_PORTAL = endpoint(
  'org.freedesktop.impl.portal.desktop.plasmanotify',
  '/org/freedesktop/portal/desktop',
  'org.freedesktop.impl.portal.Notification',
);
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

/** Follows `AddNotification`, which GTK's interface and the portal's back ends have in common. */
export class GtkWatcher implements Watcher {
  readonly rules: readonly string[];
  private readonly ids = new RecentMap<string, number>(LIMITS.history);
  private readonly shown = new RecentMap<number, Shown>(LIMITS.history);

  /** @param owner the service's unique name, where others have the same interface */
  constructor(
    private readonly bus: Bus,
    private readonly names: AppNames,
    private readonly service: Endpoint,
    private readonly owner?: string,
  ) {
    this.rules = ['method_call', 'signal'].map((type) => `type='${type}',interface='${service.interface}'`);
  }

  see({ member, signature, sender, body, ...message }: Message, observations: Observations): void {
    const { service, owner } = this;
    if (
      message.interface !== service.interface ||
      !signature?.startsWith('ss') ||
      sender === this.bus.uniqueName
    )
      return;
    if (owner && sender !== owner && ![owner, service.destination].includes(message.destination ?? ''))
      return;
    const [app, name, fields] = body as [string, string, Dictionary];
    const key = `${app} ${name}`;
    const known = this.ids.get(key);
    if (member === 'AddNotification' && signature === 'ssa{sv}') {
      const { content, actions } = convert(app, fields);
      const id = observations.submit(this.names.titled(content), known, sender);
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
      send(this.service, 'RemoveNotification', 'ss', [shown.app, shown.name]);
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
  // Calling a malformed name would get the relay's connection closed. An action outside `app.` is
  // returned by a signal, which counts only from the desktop.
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
    appName: shortName(app),
    appIcon: typeof iconName === 'string' ? iconName : '',
    summary: text(fields, 'title'),
    body: text(fields, 'markup-body') || escapeMarkup(text(fields, 'body')),
    actions: usable.map(({ key, label }) => ({ key, label })),
    hints,
    expireTimeout: -1,
    files: Buffer.isBuffer(icon) && imageType(icon) ? { icon } : undefined,
  };
  return { content, actions: new Map(usable.map(({ key, action, target }) => [key, { action, target }])) };
}
