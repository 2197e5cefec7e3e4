// Turns a block's paths, branches, addresses and arguments into words that git can take only for what they are.
// The author may write a pattern or an option. A value from `{{ }}` is always a plain name.
import { plainText, type Unjoined, writeAs } from "../../language/splice/filled-template.ts";
import { pathFormat } from "../../language/splice/path-splice.ts";
import { HOLE, interleave } from "../../language/splice/splice.ts";
import { urlFormat } from "../../language/splice/url-splice.ts";
import { toText } from "../../language/values/text.ts";
import { shortened, UserError } from "../../platform/errors.ts";
import { ownTextOf } from "../input-path.ts";
import { withoutCredentials } from "./credentials.ts";

const PATTERN_SYNTAX = /^:|[*?[\\]/;
/** An option whose name is complete, so that what follows can only be its argument. */
const OPTION_BEFORE_VALUE = /^(?:--[\w-]+=|-[nUSGL])/;
/** For `name::address`, and for a scheme that it does not know, git runs the program `git-remote-<name>`. */
const TRANSPORT = /^([a-z\d][a-z\d+.-]*):(:|\/\/)/i;
const USUAL_SCHEMES = ["https", "http", "ssh", "git", "file"];

function refusal(key: string, text: string, why: string, hint?: string): UserError {
  return new UserError(`${key} ${JSON.stringify(shortened(withoutCredentials(text), 200))} ${why}`, { hint });
}

export function pathspecOf(written: Unjoined): string {
  const path = writeAs(pathFormat, written);
  if (path === "") throw new UserError("One of the paths is empty");
  if (typeof written === "string" || !PATTERN_SYNTAX.test(ownTextOf(written))) return `:(literal)${path}`;
  const { literals, values } = written.parts;
  return interleave(
    literals,
    values.map((value) => toText(value).replace(/[:*?[\\!^(]/g, "\\$&")),
  );
}

/** A branch, a tag or a revision. Undefined if it is absent or empty. */
export function branchOf(written: Unjoined = ""): string | undefined {
  const branch = plainText(written);
  if (branch === "") return undefined;
  if (branch.startsWith("-")) throw refusal("The branch", branch, "would be read as an option");
  if (/^[+:^]/.test(branch))
    throw refusal(
      "The branch",
      branch,
      "would force, delete or exclude a branch",
      "To do that, run git with exec.",
    );
  const refspecSigns = (text: string): number => text.split(/[:*]/).length;
  if (refspecSigns(branch) > refspecSigns(ownTextOf(written)) || /[\s\p{Cc}]/u.test(branch))
    throw refusal("The branch", branch, "is no name that git allows");
  return branch;
}

/** A repository's URL or path, or a remote's name. */
export function addressOf(key: "url" | "remote", written: Unjoined): string {
  const ownText = ownTextOf(written);
  const address = writeAs(/^https?:\/\//i.test(ownText) ? urlFormat : pathFormat, written);
  const subject = `The ${key}`;
  if (address.trim() === "") throw new UserError(`${subject} is empty`);
  if (address.startsWith("-")) throw refusal(subject, address, "would be read as an option");
  const [prefix, name = "", separator] = TRANSPORT.exec(address) ?? [];
  if (prefix === undefined || (separator === "//" && USUAL_SCHEMES.includes(name))) return address;
  if (/^(?:ext|fd)$/i.test(name) || !ownText.startsWith(prefix))
    throw refusal(
      subject,
      address,
      `names the transport "${name}", which would run another program`,
      "Use an https, ssh, git or file URL, or a path.",
    );
  return address;
}

/** The arguments of `git show`. */
export function showArgumentsOf(args: readonly Unjoined[]): string[] {
  const separator = args.findIndex((each) => ownTextOf(each) === "--");
  const before = separator < 0 ? args : args.slice(0, separator);
  const words = before.map(revisionOrOption);
  if (separator >= 0) return [...words, "--", ...args.slice(separator + 1).map(pathspecOf)];
  // Without the separator, git would try a value that is no revision as a pattern of paths.
  return before.some((each) => ownTextOf(each).includes(HOLE)) ? [...words, "--"] : words;
}

function revisionOrOption(written: Unjoined): string {
  const [word, ownText] = [plainText(written), ownTextOf(written)];
  if (word === "") throw new UserError("One of the args is empty");
  if (!word.startsWith("-") || !ownText.includes(HOLE) || OPTION_BEFORE_VALUE.test(ownText)) return word;
  throw refusal(
    "The argument",
    word,
    "would be read as an option, and a value chose it",
    "Write the option's name in args itself, as in --format={{ value }}.",
  );
}
