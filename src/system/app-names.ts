import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { APP_TITLE_HINT, stringHint } from '../core/notification/hints.js';
import type { Content } from '../core/notification/notification.js';
import { RecentMap } from '../util/recent-map.js';
import { dictionary, typed } from '../util/typed.js';
import { dataDirs, dataHome, type Environment } from './paths.js';

/** Last parts of an id that name no app, as in org.telegram.desktop and com.spotify.Client. */
const GENERIC = /^(desktop|client|app|application|linux|gtk|qt|devel)$/i;
/** What the back ends that call `Notify` give as the app's name. */
const PORTAL = /^(|portal|xdg-desktop-portal.*)$/i;

/** The part of an app's id that names it. */
export function shortName(appId: string): string {
  return appId.split('.').findLast((part) => !GENERIC.test(part)) ?? appId;
}

/** What the desktop calls each app. */
export class AppNames {
  private readonly known = new RecentMap<string, string>(100);

  constructor(private readonly env: Environment) {}

  /** For what a portal has sent in an app's stead. */
  named<T extends Content>(content: T): T {
    return PORTAL.test(content.appName) ? this.titled(content) : content;
  }

  titled<T extends Content>(content: T): T {
    const id = stringHint(content, 'desktop-entry');
    if (!/^[\w.-]{1,255}$/.test(id)) return content;
    const title = this.known.get(id) ?? this.lookUp(id) ?? shortName(id);
    this.known.set(id, title);
    return {
      ...content,
      hints: dictionary([...Object.entries(content.hints), [APP_TITLE_HINT, typed('s', title)]]),
    };
  }

  private lookUp(id: string): string | undefined {
    // A user service starts before the login adds these to XDG_DATA_DIRS.
    const sandboxes = [
      join(dataHome(this.env), 'flatpak/exports/share'),
      '/var/lib/flatpak/exports/share',
      '/var/lib/snapd/desktop',
    ];
    for (const dir of [dataHome(this.env), ...dataDirs(this.env), ...sandboxes]) {
      try {
        // The main group comes first, and must have a name.
        return /^Name *= *(.+)/m
          .exec(readFileSync(join(dir, 'applications', `${id}.desktop`), 'utf8'))?.[1]
          ?.trim();
      } catch {
        continue;
      }
    }
    return undefined;
  }
}
