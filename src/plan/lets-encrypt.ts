// Checks `settings.letsEncrypt` and fills in its defaults. The loader checks what is written out, and the agent what
// its templates give.
import { domainToASCII } from "node:url";
import { UserError } from "../platform/errors.ts";
import type { LetsEncryptSettings } from "./plan.ts";

export interface ChallengeAddress {
  /** Undefined means that it listens on every address. */
  host: string | undefined;
  port: number;
  text: string;
}

export interface AcmeSettings {
  names: string[];
  email: string | undefined;
  cacheDir: string | undefined;
  directoryUrl: string;
  challengeAddress: ChallengeAddress | undefined;
}

const PRODUCTION = "https://acme-v02.api.letsencrypt.org/directory";
const STAGING = "https://acme-staging-v02.api.letsencrypt.org/directory";
/** The last label starts with a letter, which rules out an IP address. */
const HOST_NAME = /^(?=.{1,253}$)(?:(?!-)[a-z\d-]{1,63}(?<!-)\.)*[a-z][a-z\d-]{0,62}(?<!-)$/;
const ADDRESS = /^(?:\[([\da-f:.]+)\]|([\w.-]*)):(\d{1,5})$/i;

export const NO_DOMAIN = {
  message: "settings.letsEncrypt names no host",
  hint: "Set domain, or list several in domains.",
};

/** A parser for each key. It takes a value that is not empty, and throws a `UserError` if that is invalid. */
export const LETS_ENCRYPT_READERS = {
  domain(text: string): string {
    // The conversion would drop a path or a query, and not refuse it.
    const name = /[/\\?#]/.test(text) ? "" : domainToASCII(text).replace(/\.$/, "");
    if (HOST_NAME.test(name)) return name;
    throw new UserError(`settings.letsEncrypt cannot get a certificate for "${text}"`, {
      hint: text.includes("*")
        ? "A wildcard needs a DNS challenge. List each name in domains, or use certFile and keyFile."
        : "Give a host name such as api.example.com: no IP address, scheme, port or path.",
    });
  },
  email(text: string): string {
    if (/^[^\s@,:]+@[^\s@,]+$/.test(text)) return text;
    throw new UserError(`settings.letsEncrypt.email must be one mail address, but it is "${text}"`);
  },
  directoryUrl(text: string): string {
    if (URL.parse(text)?.protocol === "https:") return text;
    throw new UserError("settings.letsEncrypt.directoryUrl must be an https:// URL", {
      hint: `Let's Encrypt's own is ${PRODUCTION}.`,
    });
  },
  httpChallengeAddr(text: string): ChallengeAddress {
    const [, ipv6, host, digits] = ADDRESS.exec(text) ?? [];
    const port = Number(digits);
    if (port >= 1 && port <= 65535) return { host: ipv6 || host || undefined, port, text };
    throw new UserError(`settings.letsEncrypt.httpChallengeAddr must be an address, but it is "${text}"`, {
      hint: 'Write ":80" or "10.0.0.5:8080", or "" to answer no HTTP-01 challenges.',
    });
  },
};

/** Throws a `UserError` for the first value that is wrong. */
export function resolveLetsEncrypt(settings: LetsEncryptSettings): AcmeSettings {
  const {
    domain,
    domains = [],
    email,
    cacheDir,
    staging,
    directoryUrl,
    httpChallengeAddr = ":80",
  } = settings;
  const read = <T>(text: string | undefined, reader: (text: string) => T): T | undefined =>
    text?.trim() ? reader(text.trim()) : undefined;
  const names = [domain, ...domains].flatMap((text) => read(text, LETS_ENCRYPT_READERS.domain) ?? []);
  if (names.length === 0) throw new UserError(NO_DOMAIN.message, NO_DOMAIN);
  return {
    names: [...new Set(names)],
    email: read(email, LETS_ENCRYPT_READERS.email),
    cacheDir: cacheDir || undefined,
    directoryUrl: read(directoryUrl, LETS_ENCRYPT_READERS.directoryUrl) ?? (staging ? STAGING : PRODUCTION),
    challengeAddress: read(httpChallengeAddr, LETS_ENCRYPT_READERS.httpChallengeAddr),
  };
}
