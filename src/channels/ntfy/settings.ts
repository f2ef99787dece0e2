import type { Reach, Server } from '../http/client.js';
import type { OutboxSettings } from '../outbox/carrier.js';

export interface NtfySettings extends OutboxSettings, Reach {
  readonly type: 'ntfy';
  /** Without a trailing slash. */
  readonly server: string;
  readonly topic: string;
  readonly token?: string;
  readonly login?: { readonly user: string; readonly password: string };
  readonly images: boolean;
  readonly actions: boolean;
  readonly replyTopic?: string;
  /** False for an iPhone, where an update is one more alert, and all alerts share the newest one's buttons. */
  readonly clears: boolean;
}

export function serverOf({ server, token, login, ca, proxy }: NtfySettings): Server {
  const basic = login && `Basic ${Buffer.from(`${login.user}:${login.password}`).toString('base64')}`;
  const authorization = basic ?? (token && `Bearer ${token}`);
  return { url: server, headers: authorization ? { Authorization: authorization } : {}, ca, proxy };
}

/** Whoever knows a topic on a public server can read it. Words and dates are tried long before random text. */
export function isGuessable({ server, topic }: NtfySettings): boolean {
  if (new URL(server).hostname !== 'ntfy.sh') return false;
  const runs = topic.match(/[a-z]+|[A-Z]+|\d+/g) ?? [];
  return topic.length < 16 || runs.length < 6;
}
