export type ImageType = 'png' | 'jpg' | 'gif' | 'webp' | 'svg';

/** What kind of picture a file holds, judged by its bytes and never by its name. */
export function imageType(bytes: Buffer): ImageType | undefined {
  const head = bytes.toString('latin1', 0, 1024);
  if (head.startsWith('\x89PNG\r\n\x1a\n')) return 'png';
  if (head.startsWith('\xff\xd8\xff')) return 'jpg';
  if (head.startsWith('GIF87a') || head.startsWith('GIF89a')) return 'gif';
  if (head.startsWith('RIFF') && head.startsWith('WEBP', 8)) return 'webp';
  const firstElement = /<(?![?!])([\w:]+)/.exec(head)?.[1];
  return /^(\xef\xbb\xbf)?\s*</.test(head) && firstElement === 'svg' ? 'svg' : undefined;
}
