import type { Notification } from '../../core/notification/notification.js';
import { pixelsOf } from '../../core/notification/pixels.js';
import { sendablePicture } from '../../system/picture-files.js';
import { imageType } from '../../util/image-type.js';
import { HOUR } from '../../util/units.js';
import { networkTrouble, send, type Request, type Response } from '../http/client.js';
import type { Verdict } from '../outbox/carrier.js';
import { publishRequest, uploadRequest, type Payload } from './payload.js';
import { serverOf, type NtfySettings } from './settings.js';
import { judge } from './verdict.js';

const NOT_FOUND = 40401;

async function pictureOf(notification: Notification): Promise<Buffer | undefined> {
  const pixels = pixelsOf(notification);
  if (pixels) return (await import('../../system/png.js')).encodePng(pixels);
  for (const file of [notification.files?.image, notification.files?.icon]) {
    // Phones do not show SVG.
    const picture = file && imageType(file) !== 'svg' ? await sendablePicture(file) : undefined;
    if (picture) return picture;
  }
  return undefined;
}

/** The requests to one topic, and what they have shown about its server. */
export class Publisher {
  /** Servers before 2.16 ignore sequence ids: each update is a new message there, and nothing can be cleared. */
  isOldServer = false;
  private uploadsOffUntil = 0;

  constructor(readonly settings: NtfySettings) {}

  /** @param illustrated the notification whose picture goes along, if the settings allow */
  async publish(payload: Payload, illustrated?: Notification): Promise<Verdict> {
    const { topic, images, privacy } = this.settings;
    // On Android a picture's own buttons would push out all but one of the notification's.
    const isAllowed = images && privacy === 'full' && !payload.actions;
    const wanted = illustrated && isAllowed && performance.now() >= this.uploadsOffUntil;
    const picture = wanted ? await pictureOf(illustrated).catch(() => undefined) : undefined;
    const upload = picture && uploadRequest(topic, payload, picture, imageType(picture) ?? 'png');
    if (upload) {
      const { verdict } = await this.exchange(upload, payload);
      if (verdict.is === 'accepted') return verdict;
      // Whatever the cause, the text must not wait for its picture.
      if (verdict.is === 'rejected' || verdict.is === 'unavailable')
        this.uploadsOffUntil = performance.now() + HOUR;
      if (verdict.is !== 'rejected') return verdict;
    }
    return (await this.exchange(publishRequest(topic, payload), payload)).verdict;
  }

  async clear(sequenceId: string): Promise<Verdict> {
    const { verdict, response } = await this.exchange({
      method: 'PUT',
      path: `/${this.settings.topic}/${sequenceId}/clear`,
    });
    // A proxy that forbids the method says nothing of the server behind it.
    if (response?.json.code !== NOT_FOUND) return verdict;
    this.isOldServer = true;
    return { is: 'rejected', reason: 'the server cannot clear messages' };
  }

  private async exchange(
    request: Request,
    payload?: Payload,
  ): Promise<{ verdict: Verdict; response?: Response }> {
    try {
      const response = await send(serverOf(this.settings), request);
      const verdict = judge(response, Date.now(), this.settings.login ? 'password' : 'token');
      if (verdict.is === 'accepted' && payload?.sequenceId)
        this.isOldServer = response.json.sequence_id === undefined;
      return { verdict, response };
    } catch (error) {
      return { verdict: { is: 'unavailable', reason: networkTrouble(error, this.settings) } };
    }
  }
}
