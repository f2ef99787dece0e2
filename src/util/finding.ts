export interface Finding {
  readonly check: string;
  readonly result: 'ok' | 'warning' | 'problem';
  readonly message: string;
  readonly remedy: string;
}

export function ok(check: string, message: string): Finding {
  return { check, result: 'ok', message, remedy: '' };
}

export function warning(check: string, message: string, remedy: string): Finding {
  return { check, result: 'warning', message, remedy };
}

export function problem(check: string, message: string, remedy: string): Finding {
  return { check, result: 'problem', message, remedy };
}
