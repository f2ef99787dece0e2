import { randomHex } from '../../system/crypto.js';
import { RelayError } from '../../util/errors.js';
import { Publisher } from './publisher.js';
import { ReplyStream } from './reply-stream.js';
import type { NtfySettings } from './settings.js';

export interface Trial {
  readonly machine: string;
  /** Whether it has a button, whose press is then waited for. */
  readonly asks: boolean;
  onSent(): void;
  onTrouble(reason: string): void;
}

/** Publishes a test message by the way that notifications take, and waits for a press on it. */
export async function tryPhone(settings: NtfySettings, trial: Trial): Promise<void> {
  const [code, topic] = [randomHex(16), settings.replyTopic ?? `reply-${randomHex(16)}`];
  const sentAt = performance.now();
  const verdict = await new Publisher(settings).publish({
    title: 'notify-relay',
    text: `Notifications from ${trial.machine} arrive here.${trial.asks ? ' Press the button to finish.' : ''}`,
    ...{ footer: [], link: undefined, app: '', machine: trial.machine, urgency: 'normal' },
    actions: trial.asks
      ? [{ action: 'http', label: 'It works', url: `${settings.server}/${topic}`, body: code, clear: true }]
      : undefined,
  });
  if (verdict.is !== 'accepted')
    throw new RelayError('failed', `The test message was not delivered: ${verdict.reason}`);
  trial.onSent();
  if (!trial.asks) return;
  await new Promise<void>((pressed) => {
    const stream = new ReplyStream({
      ...{ settings, topic },
      ageMs: () => performance.now() - sentAt,
      pausedMs: () => 0,
      onMessage: (text) => text.trim() === code && (stream.stop(), pressed()),
      onTrouble: (reason) => reason && trial.onTrouble(reason),
    });
    stream.start();
  });
}
