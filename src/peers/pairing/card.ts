export const PAIRING_PROTOCOL = 'notify-relay-pair/1';

/** What a machine says of itself. It is bound into the exchange exactly as it was sent. */
export interface Card {
  readonly name: string;
  readonly hosts: readonly string[];
  readonly port: number;
}
