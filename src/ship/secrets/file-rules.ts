// Secrets that have no shape of their own, and are known by the kind of file that they are in.
import { isDotenvName } from "../../platform/content/dotenv-name.ts";
import { looksReal, type Rule, rulesByShape } from "./rules.ts";

/** A setting's value may also refer to a variable, or be left to be filled in. */
const NOT_FILLED_IN =
  /^(?:$|\$[{(A-Z_]|\{\{|ENC\[|<.*>$|%\w+%$|(?:x+|\*+|todo|tbd|null|none)$)|env\(|\.\.\.$|…$/i;

const unquoted = (written: string): string =>
  written.replace(/(?:^|\s)#.*/, "").replace(/^[\s"'`]+|[\s"'`,]+$/g, "");

function isFilledIn(written: string): boolean {
  const value = unquoted(written);
  return looksReal(value) && !NOT_FILLED_IN.test(value);
}

/** A form's label, such as "Password" or "Confirm password", is no credential. */
function isCredential(written: string): boolean {
  const isLabel =
    /^[A-Z][A-Za-z ]*[:?.]?$/.test(unquoted(written)) &&
    /\b(?:password|passphrase|secret|token|key)\b/i.test(written);
  return !isLabel && isFilledIn(written);
}

/** What an editor or a person adds to the name of a copy. A bare env.txt is as often a list of packages. */
const COPY_ENDING =
  /(?:~|[-_. ](?:bak|backup|bkp|old|orig|save|copy|tmp|\d[\d-]{0,20}(?!\d))\d?|(?<=[.]env)\.txt|(?<=env\.\w+)\.txt){1,4}$/i;
const YAML_NAME = /\.ya?ml$/i;
const CONFIG_NAME = /^config\.ya?ml$/i;
/** Keys that tell kdeps's own config.yaml under another name. */
const CONFIG_KEYS =
  /^(?:llm|identity|[ \t]*(?:api_auth_token|(?:sql|search|http|smtp|imap|bot)_connections)):/m;
const BOT_KEY = /(?<![\w-])bot(?:_connections)?["']?:/;
const SECRETS_FOLDER = /(?:^|\/)\.?secrets\/[\w-]+(?:\.(?:txt|secret|json|ya?ml|ini|toml))?$/i;
const PASSWORD_NAME = /(?:^|[-_.])(?:password|passwd|passphrase|secret|token|api[-_]?key)(?:\.txt)?$/i;
const KUBERNETES_KIND = /\bkind"?:[ \t]*["']?Secret\b/;
/** How far from a value its Kubernetes document is read. */
const REACH = 8192;

const CREDENTIALS_NAME =
  /^(?:[\w.-]*[-_.])?(?:credentials?|secrets?|client_secret[\w-]*(?:\.apps\.googleusercontent\.com)?|service[-_]?account[\w-]*|kubeconfig|accessKeys)(?:\.(?:json|ya?ml|ini|toml|txt|cfg|conf))?$|^\.(?:npmrc|pypirc|s3cfg|boto|dockercfg)$|\.tfvars$/i;
const CREDENTIALS_PATH = /(?:^|\/)\.(?:docker\/config\.json|kube\/config|azure\/[^/]+\.json)$/;
const SAMPLE_NAME = /(?:^|[-_.])(?:example|sample|template|tmpl|tpl|dist|j2)(?:[-_.]|$)/i;

const DOTENV: Rule = {
  what: "a dotenv file with values",
  pattern: String.raw`^[ \t]*(?:export[ \t]+)?[A-Za-z_][\w.-]{0,200}[ \t]*=(?<value>.{0,500})`,
  isReal: isFilledIn,
  once: true,
};

const CREDENTIALS: Rule = {
  what: "a credentials file",
  pattern: String.raw`(?:secret|pass(?:word|wd|phrase)|(?<![a-z])(?:pass|pwd)|token|(?:api|access|private|secret)[-_]?key|\bauth)["']?[ \t]*[=:][ \t]*(?<value>"[^"\n]{6,500}|'[^'\n]{6,500}|[^\s"'{[|>].{5,500})`,
  ignoresCase: true,
  isReal: isCredential,
  once: true,
};

const CONFIG: Rule = {
  what: "a configuration file with a password or key",
  pattern: String.raw`(?<![\w-])(?:password|token|(?:bot|app)_?token|\w{0,40}api_?(?:key|(?:auth_)?token)|value(?<=\bauth:[^]{0,200}))["']?:[ \t]+(?<value>"[^"\n]{1,500}|'[^'\n]{1,500}|[^\s"'{[].{0,500})`,
  ignoresCase: true,
  isReal: (value) => isCredential(value.replace(/[ \t]*\}+$/, "")),
  once: true,
};

/** In a workflow's `settings.input.bot`, or in `bot_connections`. */
const BOT_TOKEN: Rule = {
  ...CONFIG,
  what: "a bot's token or secret",
  pattern: String.raw`(?<![\w-])(?:(?:bot|app|access|verify)Token|(?:webhook|signing)Secret)["']?:[ \t]+(?<value>"[^"\n]{1,500}|'[^'\n]{1,500}|[^\s"'{[][^\s,}]{0,500})`,
};

const CONNECTION: Rule = {
  what: "a connection string with a password",
  // A URL, MySQL's user:password@tcp(host), or a list of keywords.
  pattern: String.raw`(?:://[^\s:/@]{0,100}:(?=[^\s/@]{1,200}@)|\w:(?=[^\s/@]{1,200}@tcp\()|\bpassword=)(?<value>[^\s@;&"']{1,200})`,
  ignoresCase: true,
  isReal: isCredential,
  once: true,
};

/** Docker Compose keeps each secret in a file that holds nothing else. */
const LONE_VALUE: Rule = {
  what: "a file that holds only a secret",
  pattern: String.raw`(?<![^])(?![#{[])(?<value>[ -~]{4,500})\s{0,10}(?![^])`,
  isReal: isCredential,
};

const KUBERNETES_SECRET: Rule = {
  what: "a Kubernetes Secret with values",
  pattern: String.raw`(?:^[ \t]+|\b(?:data|stringData)"?: ?\{ *)"?[\w.-]{1,253}"?:[ \t]*(?<value>\S[^\n,}]{0,500})`,
  isReal(value, text, index) {
    const decoded = Buffer.from(unquoted(value), "base64").toString("latin1");
    return (
      isFilledIn(value) &&
      looksReal(decoded) &&
      !decoded.startsWith("-----BEGIN CERTIFICATE") &&
      isSecretData(text, index)
    );
  },
  once: true,
};

/** Whether the entry at `index` is under `data` or `stringData`, in a document whose kind is Secret. */
function isSecretData(text: string, index: number): boolean {
  const before =
    text
      .slice(Math.max(0, index - REACH), index)
      .split(/^---/m)
      .at(-1) ?? "";
  const [after = ""] = text.slice(index, index + REACH).split(/^---/m, 1);
  if (!KUBERNETES_KIND.test(before + after)) return false;
  const depth = after.search(/\S/);
  const parent =
    depth === 0
      ? after
      : before.split("\n").findLast((line) => /^\s*[^\s#]/.test(line) && line.search(/\S/) < depth);
  return /^[\s-]*"?(?:data|stringData)"?:/.test(parent ?? "");
}

/** The rules that are worth trying on a stretch of a file's text. */
export function rulesFor(path: string, text: string): Rule[] {
  const fullName = path.slice(path.lastIndexOf("/") + 1);
  const name = fullName.replace(COPY_ENDING, "");
  const original = path.slice(0, -fullName.length) + name;
  const rules = [...rulesByShape(text)];
  // A sample is meant to be copied and filled in, so only what has a secret's own shape counts in it.
  if (SAMPLE_NAME.test(name)) return rules;
  if (isDotenvName(name) || isDotenvName(fullName)) return [...rules, DOTENV];
  const isYaml = YAML_NAME.test(name);
  const isAmongSecrets = SECRETS_FOLDER.test(original) && !/^readme/i.test(name);
  if ((isYaml || name.endsWith(".json")) && KUBERNETES_KIND.test(text)) rules.push(KUBERNETES_SECRET);
  if (CREDENTIALS_NAME.test(name) || CREDENTIALS_PATH.test(original) || isAmongSecrets)
    rules.push(CREDENTIALS, CONNECTION);
  else if (CONFIG_NAME.test(name) || (isYaml && CONFIG_KEYS.test(text))) rules.push(CONFIG, CONNECTION);
  if (isYaml && BOT_KEY.test(text)) rules.push(BOT_TOKEN);
  if (PASSWORD_NAME.test(name) || (isAmongSecrets && /^[^.]+(?:\.txt|\.secret)?$/.test(name)))
    rules.push(LONE_VALUE);
  return rules;
}
