import type { Message } from '../../bus/message.js';
import { NOTIFICATIONS } from '../../bus/names.js';
import { closeReason, type Reaction } from '../../core/notification/notification.js';

const MEMBERS = ['NotificationClosed', 'ActionInvoked', 'ActivationToken', 'NotificationReplied'];

export type DaemonSignal = Reaction | { readonly type: 'token'; readonly token: string };

/** One of the signals that carry a daemon's own ids. */
export function isIdSignal(message: Pick<Message, 'interface' | 'member'>): boolean {
  return message.interface === NOTIFICATIONS.interface && MEMBERS.includes(message.member ?? '');
}

/** Lenient about integer types, which some daemons get wrong. */
export function readSignal(message: Message): [id: number, signal: DaemonSignal] | undefined {
  const [id, detail] = message.body;
  if (!isIdSignal(message) || typeof id !== 'number') return undefined;
  if (message.member === 'NotificationClosed') return [id, { type: 'closed', reason: closeReason(detail) }];
  if (typeof detail !== 'string') return undefined;
  if (message.member === 'ActionInvoked') return [id, { type: 'action', key: detail }];
  return [
    id,
    message.member === 'ActivationToken' ? { type: 'token', token: detail } : { type: 'reply', text: detail },
  ];
}
