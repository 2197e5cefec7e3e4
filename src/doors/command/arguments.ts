// Reads what follows an entry's name on a packaged agent's command line. Commander is not used here: it would take
// `--no-cache` for the opposite of `--cache`, could not let an entry's flag win over ours, and is slow to load.
import { didYouMean } from "../../language/suggest.ts";
import type { Entry, EntryInput } from "../../plan/plan.ts";
import { UserError } from "../../platform/errors.ts";
import { describeUsage, flagOf, RUN_FLAGS } from "./usage.ts";

export interface Arguments {
  /** The values of each input that was given, by its name. */
  input: Map<string, string[]>;
  /** The flags that are ours and not the entry's, with their values. */
  runFlags: string[];
  wantsHelp: boolean;
}

// A lone dash is standard input, and -5 is a number.
const FLAG = /^-(?!$|\.?\d)/;

/** Throws a `UserError` that shows the entry's usage. */
export function readArguments(program: string, entry: Entry, args: readonly string[]): Arguments {
  const read: Arguments = { input: new Map(), runFlags: [], wantsHelp: false };
  const add = ({ name }: EntryInput, ...values: string[]): unknown =>
    read.input.set(name, [...(read.input.get(name) ?? []), ...values]);
  const mistakes: string[] = [];
  const operands: string[] = [];
  const rest = [...args];

  function readFlag(flag: string, attached: string | undefined): unknown {
    const takeValue = (): string => {
      const value = attached ?? (rest[0]?.startsWith("--") ? undefined : rest.shift());
      if (value === undefined)
        mistakes.push(`${flag} needs a value. Write one that starts with -- as ${flag}=VALUE`);
      return value ?? "";
    };
    const input = inputOf(flag, entry);
    if (input) return add(input, input.type === "boolean" ? (attached ?? "true") : takeValue());
    const negated = inputOf(flag.replace(/^--no-/, "--"), entry);
    const ours = RUN_FLAGS.get(flag === "-h" ? "--help" : flag);
    if (ours?.value) return read.runFlags.push(flag, takeValue());
    if (!ours && negated?.type !== "boolean") return mistakes.push(unknownFlag(flag, entry));
    if (attached !== undefined) return mistakes.push(`${flag} takes no value`);
    if (negated) return add(negated, "false");
    read.wantsHelp ||= flag === "-h" || flag === "--help";
    return read.runFlags.push(flag);
  }

  for (let arg = rest.shift(); arg !== undefined; arg = rest.shift()) {
    const split = arg.indexOf("=");
    if (arg === "--") operands.push(...rest.splice(0));
    else if (!FLAG.test(arg)) operands.push(arg);
    else if (split < 0) readFlag(arg, undefined);
    else readFlag(arg.slice(0, split), arg.slice(split + 1));
  }
  for (const input of entry.inputs) {
    if (!input.positional || operands.length === 0) continue;
    if (input.type === "array") add(input, ...operands.splice(0));
    else if (!read.input.has(input.name)) add(input, operands.shift() as string);
  }
  if (operands.length > 0) mistakes.push(`The argument ${JSON.stringify(operands[0])} is one too many`);
  // Later mistakes often follow from the first, as an unknown flag's value does.
  if (mistakes[0] === undefined || read.wantsHelp) return read;
  throw new UserError(mistakes[0], { hint: describeUsage(program, entry) });
}

function inputOf(flag: string, entry: Entry): EntryInput | undefined {
  return entry.inputs.find((input) => flag === flagOf(input, entry) || flag === `--${input.name}`);
}

function unknownFlag(flag: string, entry: Entry): string {
  const guess = didYouMean(flag, [...entry.inputs.map((input) => flagOf(input, entry)), ...RUN_FLAGS.keys()]);
  return `${entry.name} has no flag ${flag}${guess ? `. ${guess}` : ""}`;
}
