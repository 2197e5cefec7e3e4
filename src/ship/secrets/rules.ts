// What a secret looks like. A rule matches only a shape that ordinary text does not have, since a check that cries wolf
// gets turned off.
import { createPrivateKey } from "node:crypto";

export interface Rule {
  /** What was found, in words that can follow a file's name. */
  what: string;
  /** A regular expression, in which `^` is the start of a line. Its group `value`, if any, is the secret itself. */
  pattern: string;
  ignoresCase?: boolean;
  /** Tells a secret from a placeholder. By default, a value with a word such as "example" or "xxxxxx" is none. */
  isReal?(value: string, text: string, index: number): boolean;
  /** The rule is about the file as a whole, so one line is enough to report. */
  once?: boolean;
}

const PRIVATE_KEY = "a private key";
const CLOUD = "cloud credentials";

const MADE_UP = /example|placeholder|redacted|your[-_ ]|[-_]here$|change[-_]?me|replace[-_]?me|x{6}|0{12}/i;

export const looksReal = (value: string): boolean => !MADE_UP.test(value);

/** Each is the prefix that its issuer gives a token, and the characters that follow. */
const TOKENS: Record<string, RegExp> = {
  "an AWS access key": /A[KS]IA[A-Z0-9]{16}/,
  "a GitHub token": /(?:gh[pour]|(?<![iu])ghs)_[A-Za-z0-9]{36,255}|github_pat_\w{60,255}/,
  "a GitLab token": /gl(?:pat|rt|dt|ptt)-[\w-]{20,255}/,
  "an Anthropic API key": /sk-ant-[a-z]{3,5}\d\d-[\w-]{32,255}/,
  "an OpenRouter API key": /sk-or-v1-[0-9a-f]{64}/,
  "an OpenAI-style API key": /sk-(?:(?:proj|svcacct|admin)-[\w-]{32,255}|[A-Za-z0-9]{32,64})/,
  "a Groq API key": /gsk_[A-Za-z0-9]{48,64}/,
  "an xAI API key": /xai-[A-Za-z0-9]{80}/,
  "a Perplexity API key": /pplx-[A-Za-z0-9]{48}/,
  "a Hugging Face token": /hf_[A-Za-z0-9]{34}/,
  "a Google API key": /AIzaSy[\w-]{33}/,
  "a Google OAuth secret": /GOCSPX-[\w-]{28}|ya29\.[\w-]{50,2000}/,
  "a Slack token": /xox[abeprs]-\d{1,14}-[A-Za-z0-9-]{16,255}|xapp-\d-[A-Za-z0-9-]{30,255}/,
  "a Slack webhook": /hooks\.slack\.com\/services\/T\w{6,14}\/B\w{6,14}\/\w{24}/,
  "a Discord webhook": /discord(?:app)?\.com\/api\/webhooks\/\d{17,20}\/[\w-]{60,80}/,
  "a Stripe key": /[sr]k_(?:live|test)_[A-Za-z0-9]{24,255}/,
  "a webhook's signing secret": /whsec_[A-Za-z0-9+/]{32,88}/,
  "a SendGrid API key": /SG\.[\w-]{22}\.[\w-]{43}/,
  "an npm token": /npm_[A-Za-z0-9]{36}/,
  "a PyPI token": /pypi-AgE[\w-]{50,1000}/,
  "a Docker Hub token": /dckr_pat_[\w-]{27,40}/,
  "a DigitalOcean token": /do[opr]_v1_[0-9a-f]{64}/,
};

/** These prefixes also end ordinary words ("task-", "pnpm_") or turn up in base64, so such a token has to stand apart. */
const COMMON_PREFIX = /^(?:A\[KS\]IA|sk-\(|\[sr\]k_|hf_|npm_)/;
// It starts a word, or follows an escape, as in the JSON "one\nsk-…" or the URL "Bearer%20sk-…".
const WORD_START = String.raw`(?:(?<![A-Za-z0-9])|(?<=\\[nrt]|%[0-9A-Fa-f]{2}|\\u[0-9A-Fa-f]{4}))`;
// The first line of a key's body is enough. Code that merely mentions the header has no body.
const PEM_KEY = String.raw`-----BEGIN [A-Z0-9 ]{0,20}PRIVATE KEY(?: BLOCK)?-----(?:[\s"'+,#>]|\\{1,2}[nr]|[A-Z][\w-]{2,20}: [^\n\\]{0,100}(?=[\n\\])){0,200}(?<value>[A-Za-z0-9+/]{40,64})`;
// Azure's storage emulator has one key, which is published.
const AZURE_EMULATOR = "Eby8vdM02xNO";

/** `clue` is a short part of every match. Text with no clue at all is passed over, which is several times faster. */
const ANYWHERE: (Rule & { clue: string })[] = [
  ...Object.entries(TOKENS).map(([what, { source }]) => ({
    what,
    // Any other may touch its neighbours, as in a database's row. The shortest match is taken, so that an "example" in
    // the next column does not make it a placeholder.
    pattern: COMMON_PREFIX.test(source)
      ? `${WORD_START}(?:${source})(?![A-Za-z0-9])`
      : source.replace(/\{\d+,\d+\}/g, "$&?"),
    clue: source,
  })),
  { what: "a Telegram bot token", clue: ":AA", pattern: String.raw`(?<!\d)\d{8,10}:AA[\w-]{33}(?![\w-])` },
  { what: PRIVATE_KEY, clue: "PRIVATE KEY", pattern: PEM_KEY },
  {
    what: PRIVATE_KEY,
    // "-----BEGIN" in base64, as in a kubeconfig or a Kubernetes Secret.
    clue: "LS0tLS1CRUdJT",
    pattern: "LS0tLS1CRUdJT[A-Za-z0-9+/]{100,400}",
    isReal: (value) => new RegExp(PEM_KEY).test(Buffer.from(value, "base64").toString("latin1")),
  },
  {
    what: PRIVATE_KEY,
    clue: "Private-Lines: ",
    pattern: String.raw`Private-Lines: \d+\s+[A-Za-z0-9+/]{40}`,
  },
  { what: PRIVATE_KEY, clue: "AGE-SECRET-KEY-1", pattern: "AGE-SECRET-KEY-1[A-Z0-9]{58}" },
  {
    // A JSON Web Key is private if it has the member "d".
    what: PRIVATE_KEY,
    clue: '"kty"',
    pattern: String.raw`"d"\s*:\s*"(?<value>[\w-]{43})(?:(?<="kty"[^{}]{0,4000})|(?=[^{}]{0,4000}"kty"))`,
  },
  {
    what: CLOUD,
    clue: "ccess_?[Kk]ey|CCESS_KEY",
    pattern: String.raw`secret_?access_?key["']?[ \t]*[=:][ \t]*["']?(?<value>[A-Za-z0-9+/]{40})(?![A-Za-z0-9+/])`,
    ignoresCase: true,
  },
  {
    what: CLOUD,
    clue: "AccountKey=|SharedAccessKey=",
    pattern: "(?:AccountKey|SharedAccessKey)=(?<value>[A-Za-z0-9+/]{43,86})=",
    isReal: (value) => looksReal(value) && !value.startsWith(AZURE_EMULATOR),
  },
  // The secret of an application in Microsoft Entra, and Google's refresh token.
  { what: CLOUD, clue: "[78]Q~", pattern: String.raw`(?<![\w~.-])[\w~.]{3}[78]Q~[\w~.-]{31,34}(?![\w~.-])` },
  { what: CLOUD, clue: '"1//', pattern: String.raw`"refresh_token"\s*:\s*"1//(?<value>[\w-]{30,255})` },
];

const CLUES = new RegExp(ANYWHERE.map(({ clue }) => clue).join("|"));

/** The rules that hold in any file, if they are worth trying on a stretch of its text. */
export const rulesByShape = (text: string): Rule[] => (CLUES.test(text) ? ANYWHERE : []);

/** Hides each token in a text that is about to be printed, such as a file's name. */
export function maskTokens(text: string): string {
  return rulesByShape(text).reduce(
    (masked, { pattern }) =>
      masked.replace(new RegExp(String.raw`(?:${pattern})[\w-]*`, "g"), (token) =>
        looksReal(token) ? "***" : token,
      ),
    text,
  );
}

const DER_SEQUENCE = 0x30;
/** How a PKCS #12 file (.p12, .pfx) starts, and the object identifier of an encrypted key in it. */
const PKCS12_START = /^30(?:80|82.{4}|83.{6})020103/;
const PKCS12_KEY = Buffer.from("060b2a864886f70d010c0a0102", "hex");
/** A Java key store whose first entry is a private key. */
const JAVA_KEY_STORE = /^(?:feedfeed|cececece).{16}00000001/;

/** What a file is, if it starts with a private key in a binary format. */
export function binaryKeyIn(start: Buffer): string | undefined {
  const hex = start.toString("hex", 0, 16);
  const isKey =
    JAVA_KEY_STORE.test(hex) ||
    (PKCS12_START.test(hex) && start.includes(PKCS12_KEY)) ||
    (start[0] === DER_SEQUENCE &&
      (["pkcs8", "pkcs1", "sec1"] as const).some((type) => isDerKey(start, type)));
  return isKey ? PRIVATE_KEY : undefined;
}

function isDerKey(key: Buffer, type: "pkcs8" | "pkcs1" | "sec1"): boolean {
  try {
    return createPrivateKey({ key, format: "der", type }).type === "private";
  } catch {
    return false;
  }
}
