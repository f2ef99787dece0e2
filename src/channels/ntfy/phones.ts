import { NtfyChannel, type NtfyOptions } from './ntfy-channel.js';
import type { NtfySettings } from './settings.js';

/** The configured ntfy channels, in their order. One that stays through a reload keeps its queue. */
export class Phones {
  channels: ReadonlyMap<string, NtfyChannel> = new Map();

  constructor(private readonly options: NtfyOptions) {}

  reload(settings: ReadonlyMap<string, NtfySettings>): void {
    const old = this.channels;
    this.channels = new Map(
      [...settings].map(([name, own]) => [name, old.get(name) ?? new NtfyChannel(name, own, this.options)]),
    );
    for (const [name, channel] of old) {
      const own = settings.get(name);
      if (own) {
        channel.reload(own);
      } else {
        void channel.stop();
        channel.abandonQueue();
      }
    }
  }

  async stop(): Promise<void> {
    await Promise.all([...this.channels.values()].map((channel) => channel.stop()));
  }
}
