// How an entry reads on the command line: its flags, its usage line and its help.
import { toText } from "../../language/values/text.ts";
import { hasStoredRuns } from "../../plan/background-entries.ts";
import type { Entry, EntryInput } from "../../plan/plan.ts";

export type Command = Pick<Entry, "name" | "description" | "inputs" | "background" | "schedule">;

/** Our own flags that a subcommand takes, each with what it does and the name of its value, if it has one. */
export const RUN_FLAGS: ReadonlyMap<string, { value?: string; description: string }> = new Map([
  ["--detach", { description: "store the run and print its id, without waiting for it" }],
  ["--env-file", { value: "file", description: "add the variables of this file that are not set already" }],
  ["--data-dir", { value: "directory", description: "where the agent keeps its files and state" }],
  ["--ephemeral", { description: "keep them in a temporary folder instead" }],
  ["--max-unpacked", { value: "size", description: "the most that the agent's files may unpack to" }],
  ["--events", { description: "print execution events on stderr, as JSON lines" }],
  ["--verbose", { description: "log each resource as it ends" }],
  ["--debug", { description: "log details, and show where an internal error came from" }],
  ["--help", { description: "print help" }],
]);

const VALUE_NAMES: Partial<Record<EntryInput["type"], string>> = {
  string: "text",
  array: "value",
  object: "json",
};

/** `--dry-run` for `dryRun`. Inputs that would share a flag, as `dry_run` would, each keep their name as written. */
export function flagOf(input: EntryInput, { inputs }: Command): string {
  const dashed = dashedName(input);
  return `--${inputs.some((other) => other !== input && dashedName(other) === dashed) ? input.name : dashed}`;
}

function dashedName({ name }: EntryInput): string {
  return name.replace(/(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[^_])_+/g, "-").toLowerCase();
}

/** What a message calls an input: `<file>` or `--dry-run`. */
export function labelOf(input: EntryInput, entry: Command): string {
  return input.positional ? `<${dashedName(input)}>` : flagOf(input, entry);
}

/** Such as `classify --model <text> [options] <file>`. */
function usageOf(entry: Command): string {
  const flags = entry.inputs.filter(({ positional }) => !positional);
  const positionals = entry.inputs
    .filter(({ positional }) => positional)
    .map((input) => {
      const name = dashedName(input) + (input.type === "array" ? "..." : "");
      return input.required ? `<${name}>` : `[${name}]`;
    });
  return [
    entry.name,
    ...flags.filter(({ required }) => required).map((input) => flagWithValue(input, entry)),
    ...(flags.some(({ required }) => !required) ? ["[options]"] : []),
    ...positionals,
  ].join(" ");
}

/** The usage line, and the entry's own arguments and flags. */
export function describeUsage(program: string, entry: Command): string {
  const rows = (wanted: boolean): Row[] =>
    entry.inputs
      .filter(({ positional = false }) => positional === wanted)
      .map((input) => [wanted ? dashedName(input) : flagWithValue(input, entry), describeInput(input)]);
  return [
    `Usage: ${program} ${usageOf(entry)}`,
    table("Arguments", rows(true)),
    table("Options", rows(false)),
  ]
    .filter(Boolean)
    .join("\n\n");
}

export function describeHelp(program: string, entry: Command): string {
  const taken = entry.inputs.flatMap((input) => [flagOf(input, entry), `--${input.name}`]);
  if (!hasStoredRuns(entry)) taken.push("--detach");
  const ours = [...RUN_FLAGS]
    .filter(([flag]) => !taken.includes(flag))
    .map(([flag, { value, description }]): Row => [value ? `${flag} <${value}>` : flag, description]);
  const parts = [
    entry.description.trim(),
    describeUsage(program, entry),
    table("Options of every command", ours),
  ];
  return `${parts.filter(Boolean).join("\n\n")}\n`;
}

/** A line for each entry, and then `others`. Empty if there are none. */
export function describeEntries(
  heading: string,
  entries: readonly Command[],
  others: readonly Row[] = [],
): string {
  const rows = entries.map(
    (entry): Row => [usageOf(entry), entry.description.trim().split("\n", 1)[0] as string],
  );
  return table(heading, [...rows, ...others]);
}

function flagWithValue(input: EntryInput, entry: Command): string {
  const flag = flagOf(input, entry);
  if (input.type !== "boolean") return `${flag} <${VALUE_NAMES[input.type] ?? input.type}>`;
  return input.default === true || input.required ? `--[no-]${flag.slice(2)}` : flag;
}

function describeInput(input: EntryInput): string {
  const notes = [
    input.required && !input.positional && "required",
    input.type === "file" && "a path, or - for standard input",
    input.type === "array" && !input.positional && "repeatable",
    input.enum && `one of: ${input.enum.map(toText).join(", ")}`,
    toText(input.default ?? "") !== "" && `default: ${toText(input.default ?? "")}`,
  ].filter(Boolean);
  const description = input.description.replace(/\s+/g, " ");
  return (notes.length > 0 ? `${description.trim()} (${notes.join("; ")})` : description).trim();
}

type Row = [term: string, description: string];

function table(heading: string, rows: readonly Row[]): string {
  if (rows.length === 0) return "";
  const width = Math.max(...rows.map(([term]) => term.length));
  return [`${heading}:`, ...rows.map(([term, text]) => `  ${term.padEnd(width)}  ${text}`.trimEnd())].join(
    "\n",
  );
}
