// Reads a MySQL URL. Its options have no standard, so those of the common drivers are all understood: the mysql
// client's, Go's, Java's, Python's, Prisma's and Node's.
import type { ConnectionOptions, SslOptions } from "mysql2";
import { toMilliseconds } from "../../language/values/convert.ts";
import { tryParseJson } from "../../language/values/json.ts";
import { isMap } from "../../language/values/values.ts";
import { trustedAuthorities } from "../../net/authorities.ts";
import { UserError } from "../../platform/errors.ts";
import type { Environment } from "../../platform/io.ts";
import {
  decodePart,
  noEffect,
  notUrl,
  readOptionFile,
  TLS_MODES,
  type TlsMode,
  unsupportedOption,
} from "../database-options.ts";

export interface MysqlOptions {
  address: ConnectionOptions;
  mode: TlsMode;
  /** Reads the certificates anew each time, so that a renewed one is picked up. */
  tls(): SslOptions;
}

type Warn = (message: string) => void;

const NO = /^(?:false|0|no|off|disabled?)$/;
const WORDS: [RegExp, TlsMode][] = [
  [NO, "disable"],
  [/^prefer(?:red)?$/, "prefer"],
  [/^(?:required?|skipverify|trust|acceptinvalidcerts)$/, "require"],
  [/^verifyca$/, "verify-ca"],
  [/^(?:true|1|strict|verifyidentity|verifyfull)$/, "verify-full"],
];
/** Options whose value is one of `WORDS`. */
const MODE_OPTIONS = ["tls", "ssl", "sslmode", "sslaccept"];
/** Options that are true or false, with the mode that each asks for when it is true. */
const FLAGS: Partial<Record<string, TlsMode>> = {
  usessl: "require",
  requiressl: "require",
  trustservercertificate: "require",
  verifyservercertificate: "verify-ca",
  sslverifycert: "verify-ca",
  sslverifyservercert: "verify-full",
  sslverifyidentity: "verify-full",
  ssldisabled: "disable",
};
const OTHERS = {
  ca: ["sslca", "sslrootcert", "serversslcert"],
  cert: ["sslcert"],
  key: ["sslkey"],
  socket: ["socket", "socketpath", "unixsocket"],
  timeout: ["timeout", "connecttimeout"],
  user: ["user"],
  password: ["password"],
};
/** These ask for what is done anyway. */
const NEEDLESS =
  /^(?:parsetime=|multi(?:ple)?statements=|(?:charset|characterencoding)=utf8|(?:loc|timezone)=utc$)/;

/** Without what the spellings of one name or word differ in. */
const normalized = (text: string): string => text.toLowerCase().replace(/[-_]/g, "");

/** Takes a URL, also with the `tcp(host:port)` or `unix(path)` of Go's driver. */
export function readMysqlOptions(connection: string, env: Readonly<Environment>, warn: Warn): MysqlOptions {
  const url = URL.parse(
    connection.replace(/@tcp\((.*?)\)/, "@$1").replace(/@unix\((.*?)\)([^?]*)\??/, "@localhost$2?socket=$1&"),
  );
  if (!url) throw notUrl();
  const modes: TlsMode[] = [];
  const given: Partial<Record<keyof typeof OTHERS, { name: string; value: string }>> = {};
  for (const [name, value] of url.searchParams) {
    const [key, word] = [normalized(name), normalized(value)];
    const other = Object.entries(OTHERS).find(([, keys]) => keys.includes(key))?.[0] as keyof typeof OTHERS;
    if (other) given[other] = { name, value };
    else if (MODE_OPTIONS.includes(key)) modes.push(modeNamed(name, value, warn));
    else if (Object.hasOwn(FLAGS, key)) {
      if (!NO.test(word)) modes.push(FLAGS[key] as TlsMode);
    } else if (/ssl|tls|cert|truststore|keystore/.test(key)) throw unsupportedOption(name);
    else if (!NEEDLESS.test(`${key}=${word}`)) warn(noEffect(name));
  }
  // For Prisma, `sslcert` is the authority's certificate. One without its key can be no client's.
  const [ca, cert] = given.key ? [given.ca, given.cert] : [given.ca ?? given.cert];
  if (modes.length === 0 && (ca || cert)) modes.push("require");
  // Of options that disagree, the safest counts.
  const mode = TLS_MODES.findLast((each) => modes.includes(each)) ?? "disable";
  const read = (file: typeof ca): string | undefined => file && readOptionFile(file.name, file.value);
  return {
    mode,
    address: {
      host: url.hostname.replace(/^\[|\]$/g, "") || "localhost",
      port: Number(url.port || 3306),
      socketPath: given.socket?.value,
      user: decodePart(url.username) || given.user?.value,
      password: decodePart(url.password) || given.password?.value,
      database: decodePart(url.pathname.slice(1)) || undefined,
      connectTimeout: given.timeout && timeoutOf(given.timeout.name, given.timeout.value),
    },
    tls: () => ({
      ca: read(ca) ?? (mode.startsWith("verify") ? trustedAuthorities(env) : undefined),
      cert: read(cert),
      key: read(given.key),
      rejectUnauthorized: ca !== undefined || mode.startsWith("verify"),
      verifyIdentity: mode === "verify-full",
    }),
  };
}

function modeNamed(name: string, value: string, warn: Warn): TlsMode {
  const known = WORDS.find(([pattern]) => pattern.test(normalized(value)))?.[1];
  if (known) return known;
  // Node's drivers take their TLS options as JSON.
  const json = tryParseJson(value);
  if (isMap(json) && Object.keys(json).every((key) => key === "rejectUnauthorized"))
    return json.rejectUnauthorized === false ? "require" : "verify-ca";
  warn(
    `The value of the connection option "${name}" is not known, so TLS is required and the certificate checked`,
  );
  return "verify-ca";
}

/** A bare number is milliseconds for Java's and Node's `connectTimeout`, and seconds for the others. */
function timeoutOf(name: string, value: string): number {
  const ms = /^\d+$/.test(value)
    ? Number(value) * (name === "connectTimeout" ? 1 : 1000)
    : toMilliseconds(value);
  if (ms === undefined) throw new UserError(`the connection option ${name} must be a duration, such as 5s`);
  return ms;
}
