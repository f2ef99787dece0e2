import { RelayError } from './errors.js';

const BASIC_TYPES = 'ybnqiuxtdsogh';
const MAX_LENGTH = 255;
const MAX_NESTING = 32;

/** Splits a D-Bus signature into its complete types. Throws if a bus would refuse it. */
export function splitSignature(signature: string): string[] {
  const refuse = (): never => {
    throw new RelayError('invalid', `"${signature.slice(0, 40)}" is not a D-Bus signature`);
  };
  const isBasic = (at: number): boolean =>
    at < signature.length && BASIC_TYPES.includes(signature.charAt(at));

  const endOf = (at: number, arrays: number, structs: number): number => {
    if (arrays > MAX_NESTING || structs > MAX_NESTING) refuse();
    if (isBasic(at) || signature[at] === 'v') return at + 1;
    if (signature.startsWith('a{', at)) {
      if (!isBasic(at + 2)) refuse();
      const end = endOf(at + 3, arrays + 1, structs + 1);
      return signature[end] === '}' ? end + 1 : refuse();
    }
    if (signature[at] === 'a') return endOf(at + 1, arrays + 1, structs);
    if (signature[at] !== '(') refuse();
    let end = at + 1;
    do end = endOf(end, arrays, structs + 1);
    while (signature[end] !== ')');
    return end + 1;
  };

  if (signature.length > MAX_LENGTH) refuse();
  const types: string[] = [];
  for (let at = 0; at < signature.length;) {
    const end = endOf(at, 0, 0);
    types.push(signature.slice(at, end));
    at = end;
  }
  return types;
}

export function isObjectPath(text: string): boolean {
  return text === '/' || (/^\/[\w/]*$/.test(text) && !text.endsWith('/') && !text.includes('//'));
}
