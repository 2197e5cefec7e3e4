// Which variables hold credentials, going by their names.

const SURELY_SECRET = /_TOKEN(?!IZER)|^TOKEN$|SECRET|PASSWORD|_PASS$|API_?KEY|_PRIVATE_KEY/i;
const LIKELY_SECRET =
  /(?:^|_)(?:KEYS?|PASS|PASSWD|PASSPHRASE|CREDENTIALS?|AUTHORIZATION|JWT|SALT|DSN|CONNECTION_STRING|WEBHOOK(?:_URL)?)(?:_?\d+)?$|_(?:PWD?|PAT)(?:_?\d+)?$|^TOKEN_|(?:ACCESS|PRIVATE|AUTH|MASTER|SIGNING|ENCRYPTION)_?(?:KEY|TOKEN)/i;
// "Key" also means a column, a name to look up, or the public half of a pair.
const ORDINARY_KEY =
  /(?:^|_)(?:SORT|ORDER|GROUP|PRIMARY|FOREIGN|PARTITION|RANGE|SHARD|INDEX|UNIQUE|JOIN|LOOKUP|ROW|ID|CACHE|OBJECT|PROJECT|ISSUE|IDEMPOTENCY|PUBLIC|PUBLISHABLE|SITE)_KEYS?$/i;
const NAMES_A_PLACE = /_(?:FILE|PATH|DIR)$/i;
// Base64 may start with a slash too, but it has no dot and is never all lower case.
const PATH = /^(?:[~.]{0,2}\/(?:[a-z\d_/-]+|[\w/-]*\.[\w./-]+)|[A-Za-z]:\\.*)$/;

/** Whether a variable's name certainly means a credential. Only then may its value be refused or moved. */
export function isSecretName(name: string): boolean {
  return SURELY_SECRET.test(name);
}

/** Whether a variable is likely enough to hold a credential that its value is masked, such as `STRIPE_KEY`. */
export function holdsSecret(name: string, value: string): boolean {
  if (isSecretName(name)) {
    const isCount = /TOKENS(?:_|$)/i.test(name) && /^\d+$/.test(value);
    return !isCount && !(NAMES_A_PLACE.test(name) && PATH.test(value));
  }
  return LIKELY_SECRET.test(name) && !ORDINARY_KEY.test(name) && !PATH.test(value);
}
