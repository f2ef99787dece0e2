import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { CONTROL_INTERFACE } from '../../src/bus/generated/interfaces.js';
import { DAEMON_OPTIONS } from '../../src/cli/usage.js';
import { CONDITIONS } from '../../src/core/routing/conditions.js';
import { PAGES } from '../support/manual.js';
import { headless } from '../support/scenes.js';

const read = (page) => readFileSync(page, 'utf8');
const unmentioned = (page, words) => words.filter((word) => !read(page).includes(`\`${word}\``));

test('every link in the manual leads to a file, and to a heading in it', () => {
  const anchors = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) => title.toLowerCase().replaceAll(' ', '-'));
  const links = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].map(([, file, anchor]) => ({
      target: file ? join(dirname(page), file) : page,
      anchor,
    })),
  );
  const isBroken = ({ target, anchor }) =>
    !existsSync(target) || (anchor && !anchors(target).includes(anchor));
  expect([links.length > 20, links.filter(isBroken)]).toEqual([true, []]);
});

test('the manual has every flag, condition, D-Bus member and key of the status', async () => {
  const { methods, signals, properties } = CONTROL_INTERFACE;
  const members = [...methods, ...signals, ...properties].map(({ name }) => name);
  const statusKeys = Object.keys(await (await headless()).status());
  const flags = DAEMON_OPTIONS.map(({ name }) => `--${name}`);
  const conditions = CONDITIONS.filter((name) => !name.startsWith('!'));
  expect(unmentioned('docs/dbus.md', [...members, ...statusKeys])).toEqual([]);
  expect(unmentioned('docs/configuration.md', [...flags, ...conditions])).toEqual([]);
});
