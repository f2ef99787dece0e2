/** A text file as editors save it: with or without a byte-order mark, in UTF-8, UTF-16 or Latin-1. */
export function decodeText(bytes: Buffer): string {
  const [first, second] = bytes;
  const even = bytes.subarray(0, bytes.length & ~1);
  let text: string;
  // Without a mark, UTF-16 shows by the zero half of its first character.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) text = even.toString('utf16le');
  else if ((first === 0xfe && second === 0xff) || first === 0)
    text = Buffer.from(even).swap16().toString('utf16le');
  else text = bytes.toString('latin1').replace(/[\x80-\xff]+/g, utf8OrLatin1);
  return text.replace(/^\uFEFF/, '').replace(/\r\n?/g, '\n');
}

/** Decided for each run of bytes, so that one Latin-1 comment does not garble the UTF-8 values around it. */
function utf8OrLatin1(run: string): string {
  const bytes = Buffer.from(run, 'latin1');
  const text = bytes.toString('utf8');
  return Buffer.from(text).equals(bytes) ? text : run;
}
