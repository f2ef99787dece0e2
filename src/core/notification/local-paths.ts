import { dictionary } from '../../util/typed.js';
import { IMAGE_PATH_HINTS } from './hints.js';
import { withoutLocalLinks } from './markup.js';
import type { Content } from './notification.js';

const FILE_HINTS = ['sound-file', 'x-kde-urls'];
const NAME_HINTS = [...IMAGE_PATH_HINTS, 'sound-name', 'desktop-entry'];
/** A process id or bus name from elsewhere would pass for that of a local app. */
const IDENTITY_HINTS = ['sender-pid', 'x-shell-sender-pid', 'x-shell-sender'];

/** The name of a themed icon or sound, as opposed to a path or URI. */
function isThemeName(value: unknown): boolean {
  return typeof value === 'string' && /^[\w+@-][\w.+@ -]*$/.test(value);
}

/** For content from another machine or a container: nothing in the result names a file on this one. */
export function withoutLocalPaths<T extends Content>(content: T): T {
  const hints = Object.entries(content.hints).filter(([name, { value }]) =>
    NAME_HINTS.includes(name)
      ? isThemeName(value)
      : name === 'action-icons'
        ? content.actions.every(({ key }) => isThemeName(key))
        : !FILE_HINTS.includes(name) && !IDENTITY_HINTS.includes(name),
  );
  return {
    ...content,
    appIcon: isThemeName(content.appIcon) ? content.appIcon : '',
    body: withoutLocalLinks(content.body),
    hints: dictionary(hints),
  };
}
