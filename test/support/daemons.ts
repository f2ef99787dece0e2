import { allowActivation, libraryProgram, startSway } from './desktops.js';
import { startX } from './display.js';

/** Each standalone daemon, with options that change nothing, and how to give it a display, which `stop` ends. */
export const DAEMONS = [
  { name: 'dunst', server: 'dunst', prepare: startX, program: 'dunst', options: ['-verbosity', 'warn'] },
  {
    name: 'mako',
    server: 'mako',
    prepare: (machine) => startSway(machine, 'headless'),
    program: 'mako',
    options: ['--width', '321'],
  },
  {
    name: 'swaync',
    server: 'SwayNotificationCenter',
    prepare: (machine) => allowActivation(machine, 'ca.desrt.dconf').then(() => startSway(machine, 'x11')),
    program: 'swaync',
    options: ['-s', '/etc/xdg/swaync/style.css'],
  },
  {
    name: 'xfce',
    server: 'Xfce Notify Daemon',
    prepare: (machine) => allowActivation(machine, 'org.xfce.Xfconf').then(() => startX(machine)),
    program: libraryProgram('xfce4/notifyd/xfce4-notifyd'),
    options: [],
  },
  {
    name: 'mate',
    server: 'Notification Daemon',
    prepare: startX,
    program: libraryProgram('mate-notification-daemon/mate-notification-daemon'),
    options: [],
  },
  {
    name: 'notification-daemon',
    server: 'Notification Daemon',
    prepare: startX,
    program: libraryProgram('notification-daemon/notification-daemon'),
    options: [],
  },
];
