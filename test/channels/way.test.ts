import { readFileSync } from 'node:fs';
import { chooseWay } from '../../src/channels/desktop/finding/way.js';
import { Presenter } from '../../src/channels/desktop/presenting/presenter.js';
import { notification } from '../support/fakes.js';
import { tempDir } from '../support/machine.js';

const session = (...desktops) => ({ session: { desktops }, early: true });

test.each([
  [
    'an unknown owner is never displaced, even by a command',
    { command: ['dunst'] },
    { owner: { is: 'other' } },
    'beside',
  ],
  [
    'a dunst that a Plasma user runs is adopted',
    {},
    { owner: { is: 'standalone' }, plasmaShell: ':1.1' },
    'host',
  ],
  ['mode own calls a Plasma that has lost the name', { mode: 'own' }, { plasmaShell: ':1.1' }, 'direct'],
  ['Budgie is left its name', {}, session('budgie', 'gnome'), 'beside'],
  ['GNOME is waited for', {}, session('ubuntu', 'gnome'), 'wait'],
  ['a shell that never turns up is not', {}, { ...session('kde'), early: false }, 'host'],
  [
    'with no daemon, the name goes to whoever queues for it',
    {},
    { owner: { is: 'relay' }, contested: true },
    'beside',
  ],
])('%s', (_, settings, survey, way) => {
  expect(chooseWay({ mode: 'auto', ...settings }, { owner: { is: 'nobody' }, ...survey }).is).toBe(way);
});

describe("a peer's notification", () => {
  const source = { kind: 'peer', origin: 'far', via: { name: 'far' } };

  test('is fitted to a daemon with no markup and no inline replies', () => {
    const sent = notification({
      source,
      body: '<b>a</b> &amp; b',
      actions: [{ key: 'inline-reply', label: 'Reply' }],
    });
    expect(new Presenter(tempDir()).present(sent, [])).toMatchObject({
      summary: '[far] summary',
      body: 'a & b',
      actions: [],
    });
  });

  test('loses an SVG icon that names other files, and keeps one that does not', () => {
    const iconOf = (svg) =>
      new Presenter(tempDir()).present(notification({ source, files: { icon: Buffer.from(svg) } }), [])
        .appIcon;
    expect(iconOf('<svg><image xlink:href="file:///home/me/a.png"/></svg>')).toBe('');
    expect(readFileSync(iconOf('<svg><use href="#a" fill="url(#b)"/></svg>'), 'utf8')).toContain('<use');
  });
});
