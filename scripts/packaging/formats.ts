import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { VERSION } from '../../src/util/version.js';
import type { BundledNode } from './node.js';
import { DOC, put, writeTree } from './tree.js';

// No package has a maintainer script: a running relay sees for itself that its files have been replaced or removed.

const NAME = 'notify-relay';
const SUMMARY = 'Sends desktop notifications to wherever you are';
const DESCRIPTION = [
  'A session service that stands in front of the notification daemon. What you',
  'have not seen follows you to another machine or to your phone, and a click',
  'there goes back to the app. Each user turns it on with',
  '"notify-relayctl install".',
];
/** The default takes four times as long, for a tenth less. */
const XZ_LEVEL = 2;

/** @returns the name of the file that it has written into `out` */
export type Format = (node: BundledNode | undefined, stage: string, out: string) => string;

function run(program: string, ...args: string[]): string {
  return execFileSync(program, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });
}

export const deb: Format = (node, stage, out) => {
  const architecture = node?.architecture.deb ?? 'all';
  const { DEBFULLNAME = `The ${NAME} developers`, DEBEMAIL = `${NAME}@example.org` } = process.env;
  const maintainer = `${DEBFULLNAME} <${DEBEMAIL}>`;
  const usr = join(stage, 'usr');
  writeTree(usr, node);
  rmSync(join(usr, 'share/zsh/site-functions'), { recursive: true });
  const others = `The notices of what is bundled are in THIRD-PARTY.md${node ? ' and NODE-LICENSES.md' : ''}, beside this file.`;
  put(join(usr, DOC, 'copyright'), `${readFileSync('LICENSE', 'utf8')}\n${others}\n`);
  const date = new Date(Number(process.env.SOURCE_DATE_EPOCH) * 1000 || Date.now())
    .toUTCString()
    .replace('GMT', '+0000');
  const changelog = `${NAME} (${VERSION}) unstable; urgency=medium\n\n  * Release ${VERSION}.\n\n -- ${maintainer}  ${date}\n`;
  put(join(usr, DOC, 'changelog.gz'), gzipSync(changelog, { level: 9 }));

  const runtime = node ? `libc6 (>= ${node.glibc}), libgcc-s1, libstdc++6` : 'nodejs (>= 20.19)';
  const control = {
    ...{ Package: NAME, Version: VERSION, Architecture: architecture, Maintainer: maintainer },
    'Installed-Size': parseInt(run('du', '-sk', usr)),
    Depends: `${runtime}, default-dbus-session-bus | dbus-session-bus`,
    // Not recommended, which would bring a desktop's libraries onto a server.
    Suggests: 'notification-daemon, libnotify-bin',
    ...{ Section: 'utils', Priority: 'optional' },
    Description: [SUMMARY.toLowerCase(), ...DESCRIPTION].join('\n '),
  };
  put(
    join(stage, 'DEBIAN/control'),
    Object.entries(control)
      .map(([key, value]) => `${key}: ${value}\n`)
      .join(''),
  );
  put(
    join(stage, 'DEBIAN/md5sums'),
    run('sh', '-c', 'cd "$0" && find usr -type f -exec md5sum {} + | sort -k 2', stage),
  );
  const file = `${NAME}_${VERSION}_${architecture}.deb`;
  run('dpkg-deb', '--root-owner-group', '-Zxz', `-z${XZ_LEVEL}`, '--build', stage, join(out, file));
  return file;
};

export const rpm: Format = (node, stage, out) => {
  const architecture = node?.architecture.rpm ?? 'noarch';
  const usr = join(stage, 'usr');
  writeTree(usr, node);
  rmSync(join(usr, 'share/zsh/vendor-completions'), { recursive: true });
  const spec = `Name: ${NAME}
Version: ${VERSION}
Release: 1
Summary: ${SUMMARY}
License: MIT AND Apache-2.0 AND BSD-3-Clause AND BSD-2-Clause AND ISC AND 0BSD
AutoReqProv: no
${node ? `Requires: glibc >= ${node.glibc}, libstdc++.so.6()(64bit)` : 'BuildArch: noarch\nRequires: nodejs >= 1:20.19'}
Requires: /bin/sh
Recommends: dbus

%description
${DESCRIPTION.join('\n')}

%install
mv '${usr}' '%{buildroot}/'

%files
/usr/bin/*
/usr/lib/${NAME}
/usr/lib/systemd/user/*
/usr/share/bash-completion/completions/*
/usr/share/fish/vendor_completions.d/*
/usr/share/zsh/site-functions/*
/usr/share/man/man1/*
/usr/${DOC}
`;
  put(join(stage, 'spec'), spec);
  const macros = {
    _topdir: stage,
    _dbpath: join(stage, 'db'),
    _buildhost: 'localhost',
    _binary_payload: `w${XZ_LEVEL}T0.xzdio`,
    // These would alter the bundled Node.
    __os_install_post: '%{nil}',
    _build_id_links: 'none',
    debug_package: '%{nil}',
  };
  const defined = Object.entries(macros).map(([name, value]) => `--define=${name} ${value}`);
  run('rpmbuild', '--quiet', '-bb', `--target=${architecture}-linux`, ...defined, join(stage, 'spec'));
  const file = `${NAME}-${VERSION}-1.${architecture}.rpm`;
  run('cp', join(stage, 'RPMS', architecture, file), out);
  return file;
};

export const archive: Format = (node, stage, out) => {
  const name = `${NAME}-${VERSION}-linux-${node?.architecture.archive}`;
  writeTree(join(stage, name), node);
  const options = [
    '--owner=0',
    '--group=0',
    '--numeric-owner',
    '--sort=name',
    `--use-compress-program=xz -T0 -${XZ_LEVEL}`,
  ];
  run('tar', '--create', `--file=${join(out, `${name}.tar.xz`)}`, ...options, '-C', stage, name);
  return `${name}.tar.xz`;
};
