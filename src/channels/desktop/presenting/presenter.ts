import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import {
  APP_TITLE_HINT,
  IMAGE_PATH_HINTS,
  STACK_TAGS,
  stringHint,
} from '../../../core/notification/hints.js';
import { escapeMarkup, toPlainText } from '../../../core/notification/markup.js';
import type { Content, Notification } from '../../../core/notification/notification.js';
import {
  answerCommand,
  choicesOf,
  describeAnswers,
  isAsk,
  takesText,
} from '../../../core/notification/questions.js';
import { LOCAL, machineOf, senderOf } from '../../../core/notification/senders.js';
import { writePrivate } from '../../../store/files.js';
import { digest } from '../../../system/crypto.js';
import { imageType } from '../../../util/image-type.js';
import { dictionary, typed } from '../../../util/typed.js';

const KEPT_FILES = 64;
/** An SVG can name other files, which the desktop would then open. */
const SVG_REFERENCE =
  /href\s*=\s*(?!["'](?:#|data:image\/(?:png|jpeg)))|<!ENTITY|<\?xml-stylesheet|@import|url\(\s*(?!["']?#)/i;

/** They have actions, and draw no buttons for them. */
const BUTTONLESS = ['dunst', 'mako', 'fnott'];
/** GNOME draws no more, and others run out of width. */
const MOST_BUTTONS = 3;

function showsEveryAnswer(question: Content, capabilities: readonly string[], server: string): boolean {
  const { length } = choicesOf(question);
  const buttons = capabilities.includes('actions') && !BUTTONLESS.includes(server) ? MOST_BUTTONS : 0;
  return length <= buttons && (!takesText(question) || capabilities.includes('inline-reply'));
}

/** Fits a notification from elsewhere to this desktop. One from a local app passes unchanged. */
export class Presenter {
  private readonly written = new Set<string>();

  constructor(private readonly pictureDir: string) {}

  present(notification: Notification, capabilities: readonly string[], server = ''): Content {
    const { source, files } = notification;
    if (source.kind === 'bus' && !files && !isAsk(notification)) return notification;
    let { appIcon, summary, body, actions } = notification;
    const hints = dictionary(Object.entries(notification.hints));

    const missing = (path: string): boolean =>
      source.kind !== 'bus' || !existsSync(path.replace(/^file:\/\//, ''));
    if (files?.icon && missing(appIcon)) appIcon = this.write(files.icon) ?? appIcon;
    const image =
      files?.image && missing(stringHint(notification, ...IMAGE_PATH_HINTS)) && this.write(files.image);
    if (image) hints['image-path'] = typed('s', image);

    if (source.via) summary = `[${machineOf(source)}] ${summary}`;
    // By a tag, some daemons replace whatever notification has the same.
    for (const name of senderOf(source) === LOCAL || source.kind === 'gateway' ? [] : STACK_TAGS)
      if (name in hints) hints[name] = typed('s', `${senderOf(source)}:${stringHint(notification, name)}`);
    if (isAsk(notification) && !showsEveryAnswer(notification, capabilities, server))
      body = [body, escapeMarkup(`Answers: ${describeAnswers(notification)}\n${answerCommand(notification)}`)]
        .filter(Boolean)
        .join('\n');
    if (source.kind === 'peer' || source.kind === 'relay' || isAsk(notification)) {
      // These were written for another daemon's capabilities.
      if (!capabilities.includes('body-markup')) body = toPlainText(body).text;
      if (!capabilities.includes('inline-reply'))
        actions = actions.filter(({ key }) => key !== 'inline-reply');
    }
    const appName =
      source.kind === 'peer'
        ? stringHint(notification, APP_TITLE_HINT) || notification.appName
        : notification.appName;
    return { ...notification, appName, appIcon, summary, body, actions, hints };
  }

  stop(): void {
    if (this.written.size > 0) rmSync(this.pictureDir, { recursive: true, force: true });
    this.written.clear();
  }

  private write(bytes: Buffer): string | undefined {
    const type = imageType(bytes);
    if (!type || (type === 'svg' && SVG_REFERENCE.test(bytes.toString('latin1')))) return undefined;
    const path = join(this.pictureDir, `${digest(bytes)}.${type}`);
    try {
      if (!this.written.delete(path)) writePrivate(path, bytes, false);
      this.written.add(path);
      const [oldest = ''] = this.written;
      if (this.written.size > KEPT_FILES && this.written.delete(oldest)) rmSync(oldest, { force: true });
      return path;
    } catch {
      // The text matters more than its picture.
      return undefined;
    }
  }
}
