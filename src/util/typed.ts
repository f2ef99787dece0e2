/**
 * A D-Bus value with its type: a variant. 64-bit integers are bigints, `ay` is a Buffer, structs are arrays,
 * and dictionaries are objects without a prototype.
 */
export interface Typed {
  readonly signature: string;
  readonly value: unknown;
}

export type Dictionary<T = Typed> = Readonly<Record<string, T>>;

export function typed(signature: string, value: unknown): Typed {
  return { signature, value };
}

/** A dictionary in which `__proto__` is a key like any other. */
export function dictionary<T = Typed>(entries: Iterable<readonly [string, T]> = []): Record<string, T> {
  // V8 makes a hash table of `Object.create(null)`, which is larger and slower to go through.
  const result = Object.setPrototypeOf({}, null) as Record<string, T>;
  for (const [key, value] of entries) result[key] = value;
  return result;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !ArrayBuffer.isView(value);
}

/** Tells a variant from a dictionary, which has no prototype. */
export function isVariant(value: object): value is Typed {
  return Object.getPrototypeOf(value) !== null && 'signature' in value;
}

/** Whether a file descriptor lies anywhere inside. Node cannot pass one on. */
export function holdsDescriptor({ signature, value }: Typed): boolean {
  return signature.includes('h') || (signature.includes('v') && nestsDescriptor(value));
}

function nestsDescriptor(value: unknown): boolean {
  if (Array.isArray(value)) return value.some(nestsDescriptor);
  if (!isRecord(value)) return false;
  return isVariant(value) ? holdsDescriptor(value) : Object.values(value).some(nestsDescriptor);
}

/** Roughly the bytes that a value takes. */
export function weightOf(value: unknown): number {
  if (typeof value === 'string') return value.length + 8;
  if (typeof value !== 'object' || value === null) return 8;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  let weight = 8;
  if (Array.isArray(value)) for (const item of value) weight += weightOf(item);
  else for (const key in value) weight += key.length + weightOf((value as Record<string, unknown>)[key]);
  return weight;
}
