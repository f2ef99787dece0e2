import * as z from 'zod/mini';
import { parseHostPort } from '../util/address.js';
import { DURATION_FORM, parseDuration } from '../util/duration.js';

// The kinds of value that the configuration's schema is made of.

export const about = <T extends z.ZodMiniType>(schema: T, description: string): T =>
  schema.check(z.describe(description));
/** Not by `about`, which would make a copy of each schema at every start. */
export function optional<T extends z.ZodMiniType>(schema: T, description: string): z.ZodMiniOptional<T> {
  const made = z.optional(schema);
  z.globalRegistry.add(made as z.ZodMiniType, { description });
  return made;
}
export const oneOrMany = <T extends z.ZodMiniType>(
  item: T,
): z.ZodMiniUnion<readonly [T, z.ZodMiniArray<T>]> =>
  z.union([item, z.array(item).check(z.minLength(1, 'must not be an empty list'))]);
export const text = (test: (value: string) => boolean, expected: string): z.ZodMiniString<string> =>
  z.string().check(z.refine(test, `must be ${expected}`));
/** YAML and careless JSON make a number of text that is all digits. */
const digitsOr = (schema: z.ZodMiniString<string>): z.ZodMiniType<string | number> =>
  z.union([schema, z.int().check(z.gte(0))]);

export const name = z
  .string()
  .check(
    z.regex(/^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.@ -]{0,63}$/u, 'must be up to 64 letters, digits and _ . @ -'),
  );
export const path = text((value) => !value.includes('\0'), 'a path');
export const topic = digitsOr(
  z.string().check(z.regex(/^[\w-]{1,64}$/, 'must be 1 to 64 of A-Z a-z 0-9 _ -')),
);
const token = digitsOr(z.string().check(z.regex(/^[!-~]([ -~]*[!-~])?$/, 'must be printable ASCII')));
export const listen = text(
  (value) => parseHostPort(value) !== undefined,
  'HOST:PORT, such as 127.0.0.1:8787',
);
export const duration = z
  .union([z.string(), z.number()])
  .check(z.refine((value) => parseDuration(value) !== undefined, `must be ${DURATION_FORM}`));
export const globs = (description: string): z.ZodMiniOptional<z.ZodMiniType<string | string[]>> =>
  optional(oneOrMany(z.string()), description);

export const tokens = {
  token: optional(token, 'A bearer token'),
  token_file: optional(path, 'A file that holds the token'),
};
