import { COMMANDS, type Command } from '../usage.js';

const PROGRAM = 'notify-relayctl';
const commands: [string, Command][] = Object.entries(COMMANDS);

function wordsAfter({ options = [], choices = [] }: Command): string {
  return [...choices, ...options.map(({ name }) => `--${name}`), '--help'].join(' ');
}

function bash(): string {
  return `_notify_relayctl() {
  local words='${commands.map(([name]) => name).join(' ')} --help --version'
  if [ "$COMP_CWORD" -gt 1 ]; then
    case "\${COMP_WORDS[1]}" in
${commands.map(([name, command]) => `      ${name}) words='${wordsAfter(command)}' ;;`).join('\n')}
    esac
  fi
  COMPREPLY=($(compgen -W "$words" -- "\${COMP_WORDS[COMP_CWORD]}"))
}
complete -o default -F _notify_relayctl ${PROGRAM}
`;
}

function fish(): string {
  const quote = (text: string): string => `'${text.replace(/['\\]/g, '\\$&')}'`;
  const lines = commands.flatMap(([name, command]) => [
    `complete -c ${PROGRAM} -f -n __fish_use_subcommand -a ${name} -d ${quote(command.about)}`,
    `complete -c ${PROGRAM} -n '__fish_seen_subcommand_from ${name}' -a ${quote(wordsAfter(command))}`,
  ]);
  return `${lines.join('\n')}\n`;
}

/** As a file in zsh's `fpath`. */
export function zshFunction(): string {
  return `#compdef ${PROGRAM}
if (( CURRENT == 2 )); then
  compadd -- ${commands.map(([name]) => name).join(' ')} --help --version
  return
fi
case $words[2] in
${commands.map(([name, command]) => `  ${name}) compadd -- ${wordsAfter(command)} ;;`).join('\n')}
esac || _default
`;
}

export function completionScript(shell: string): string {
  if (shell.endsWith('fish')) return fish();
  return shell.endsWith('zsh') ? `autoload -U +X bashcompinit && bashcompinit\n${bash()}` : bash();
}
