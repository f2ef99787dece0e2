import type { Launch } from './launch.js';
import type { Session } from './session.js';

export interface DesktopSettings {
  readonly mode: 'auto' | 'own' | 'beside';
  readonly command?: readonly string[];
}

/** Who has the notification name. `standalone` is a daemon that may be stopped and started again. */
export type Owner =
  | { readonly is: 'nobody' }
  | { readonly is: 'relay' }
  | { readonly is: 'gnome-helper' | 'other'; readonly name: string }
  | { readonly is: 'standalone'; readonly name: string; readonly pid: number; readonly launch: Launch };

export interface Survey {
  readonly owner: Owner;
  readonly session: Session | undefined;
  /** Within moments of the session's start, or the relay's: a shell may yet turn up. */
  readonly early: boolean;
  /** Unique names of the shells that are running. */
  readonly gnomeShell: string | undefined;
  readonly plasmaShell: string | undefined;
  /** A daemon that the user started has been adopted. */
  readonly adopted: boolean;
  /** Another program is queued for the name, or has only just given it up. */
  readonly contested: boolean;
  /** Another program owned the name at the last login, or there is no daemon that could draw instead. */
  readonly awaited: boolean;
}

export type Way =
  /** Own the name, and run a standalone daemon behind the proxy if there is one. */
  | { readonly is: 'host' }
  /** Own the name, and call a shell. */
  | { readonly is: 'direct'; readonly shell: string; readonly gnome: boolean }
  /** Own the name, and wait for GNOME Shell. */
  | { readonly is: 'wait' }
  /** Leave the name alone, and watch. */
  | { readonly is: 'beside' };

/** Desktops that bring a notification server which must find the name free. */
const WITH_OWN_SERVER = [
  'kde',
  'cinnamon',
  'budgie',
  'pantheon',
  'cosmic',
  'deepin',
  'dde',
  'enlightenment',
  'gnome-flashback',
  'lxqt',
  'phosh',
  'ukui',
];

export function chooseWay({ mode, command }: DesktopSettings, survey: Survey): Way {
  const { owner, session, early, gnomeShell, plasmaShell } = survey;
  if (mode === 'beside' || owner.is === 'other') return { is: 'beside' };
  if (command || survey.adopted || owner.is === 'standalone') return { is: 'host' };
  if (gnomeShell) return { is: 'direct', shell: gnomeShell, gnome: true };
  if (owner.is === 'gnome-helper') return { is: 'beside' };
  if (plasmaShell)
    return mode === 'own' ? { is: 'direct', shell: plasmaShell, gnome: false } : { is: 'beside' };
  // Only for a while: people also set XDG_CURRENT_DESKTOP for its theming, with no such shell in sight.
  const expected = early ? (session?.desktops ?? []) : [];
  if (mode === 'auto' && (survey.contested || expected.some((name) => WITH_OWN_SERVER.includes(name)))) {
    return { is: 'beside' };
  }
  if (expected.includes('gnome')) return { is: 'wait' };
  return mode === 'auto' && early && survey.awaited ? { is: 'beside' } : { is: 'host' };
}
