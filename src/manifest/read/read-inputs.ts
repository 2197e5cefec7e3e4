// Reads an entry's inputs. Defaults and enums are converted to the input's type here, so that a wrong one is found at load.
import type { Static } from "@sinclair/typebox";
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import { toText } from "../../language/values/text.ts";
import type { Json } from "../../language/values/values.ts";
import { asChoice, convertInput } from "../../plan/input-values.ts";
import type { Entry, EntryInput } from "../../plan/plan.ts";
import { parametersOf } from "../../plan/route-paths.ts";
import { describeNode, listOf, quote, type Reporter } from "../reporter.ts";
import type { Input } from "../schema/entries.ts";
import { isNull, itemsOf, type Node, nodeAt, toJson } from "../source/node.ts";

type Problem = [message: string, hint?: string];

// It must work as a subcommand, a flag, and the name of a model's tool.
export const NAME = /^[A-Za-z_][\w-]{0,63}$/;
export const NAME_HINT = "Start with a letter, and use at most 64 letters, digits, _ and -.";

/** What OpenAI's clients give to a `model` entry, each with its type. */
export const MODEL_INPUTS: ReadonlyMap<string, EntryInput["type"]> = new Map([
  ["prompt", "string"],
  ["messages", "array"],
]);

const EXPECTED: Record<EntryInput["type"], string> = {
  string: "text",
  integer: "a whole number",
  number: "a number",
  boolean: "true or false",
  array: "a list",
  object: "a map",
  file: "a file",
  path: "a path",
};

/** The declared inputs, and then a required string for each parameter of the route that none of them names. */
export function readInputs(
  written: readonly Static<typeof Input>[],
  entry: Entry,
  entryNode: Node,
  report: Reporter,
): EntryInput[] {
  const nodes = itemsOf(nodeAt(entryNode, "inputs")).filter((node) => !isNull(node));
  const inPath = parametersOf(entry.route?.path ?? "");
  const inputs: EntryInput[] = [];
  const add = (input: EntryInput, where: Node | undefined): void => {
    const problem = problemOf(input, inputs, entry, inPath.includes(input.name));
    if (problem) report.error(where, `The input ${quote(input.name)} ${problem[0]}`, problem[1]);
    inputs.push(input);
  };

  for (const [index, keys] of written.entries()) {
    // An input that is not a map, or has no name, has been reported already.
    if (!keys?.name) continue;
    const node = nodes[index] as Node;
    const { name, type = "string", description = "", positional } = keys;
    const required = keys.required ?? (inPath.includes(name) && (keys.default ?? null) === null);
    const input: EntryInput = { name, type, required, description, ...(positional && { positional }) };
    // If the type is invalid, the default and the enum cannot be checked against it.
    if (keys.type || !writtenAt(node, "type")) readValues(input, node, report);
    add(input, nodeAt(node, "name"));
  }
  for (const name of inPath.filter((each) => !inputs.some((input) => input.name === each)))
    add({ name, type: "string", required: true, description: "" }, nodeAt(entryNode, "route"));
  return inputs;
}

function problemOf(
  input: EntryInput,
  earlier: readonly EntryInput[],
  { onStart, schedule, route, tool, model }: Entry,
  isInPath: boolean,
): Problem | undefined {
  const { name, type, required, positional } = input;
  const before = earlier.findLast((each) => each.positional);
  if (!NAME.test(name)) return ["has a name that cannot be a flag", NAME_HINT];
  if (earlier.some((each) => each.name === name)) return ["is declared twice"];
  if (isInPath && !/^(?:string|integer|number|boolean)$/.test(type))
    return [`is a segment of the route, so it cannot be ${EXPECTED[type]}`, "Make it a string or a number."];
  if (required && onStart)
    return ["is required, but nothing can give it at start-up", "Give it a default instead."];
  if (required && schedule !== undefined)
    return ["is required, but a schedule gives no inputs", "Give it a default instead."];
  if (required && type === "path" && (route || tool || model))
    return [
      "is a required path, which only the command line may set",
      "Give it a default, or use the type file.",
    ];
  const typeForModel = model ? MODEL_INPUTS.get(name) : undefined;
  if (model && required && !typeForModel)
    return ["is required, but a model's client gives only prompt and messages", "Give it a default instead."];
  if (typeForModel && type !== typeForModel)
    return [`gets ${EXPECTED[typeForModel]} from a model's client`, `Write type: ${typeForModel}.`];
  if (positional && before?.type === "array")
    return [`follows ${quote(before.name)}, which takes all the remaining arguments`];
  if (positional && required && before && !before.required)
    return [`is required, so it must come before ${quote(before.name)}`];
  return undefined;
}

/** Sets the input's `enum` and `default`. */
function readValues(input: EntryInput, node: Node, report: Reporter): void {
  const [choices, fallback] = [writtenAt(node, "enum"), writtenAt(node, "default")];
  if (choices) input.enum = readEnum(input, choices, report);
  if (fallback) input.default = readDefault(input, fallback, report);
}

function writtenAt(node: Node, key: string): Node | undefined {
  const value = nodeAt(node, key);
  return value && !isNull(value) ? value : undefined;
}

function readEnum({ name, type }: EntryInput, node: Node, report: Reporter): Json[] | undefined {
  const subject = `The enum of ${quote(name)}`;
  if (type === "object" || type === "file")
    return report.error(node, `${subject} cannot apply to ${EXPECTED[type]}`, "Remove it.");
  if (itemsOf(node).length === 0)
    return report.error(node, `${subject} is empty`, "List the values that it may have.");
  const choices = itemsOf(node).map((item) => {
    // The enum of an array lists its elements, which have no declared type.
    const choice =
      type !== "array" ? typedValue(type, item) : item.kind === "scalar" ? item.value : undefined;
    const expected = type === "array" ? "text, a number or a boolean" : EXPECTED[type];
    return choice ?? report.error(item, `${subject} has ${describeNode(item)}, which is not ${expected}`);
  });
  return choices.every((choice) => choice !== undefined) ? choices : undefined;
}

function readDefault(input: EntryInput, node: Node, report: Reporter): Json | undefined {
  const { name, type, required } = input;
  const subject = `The default of ${quote(name)}`;
  if (type === "file")
    return report.error(
      node,
      `The input ${quote(name)} is a file, and so takes no default`,
      `Where it is read, write inputs.${name} ?? file('sample.txt', 'bytes').`,
    );
  const value = typedValue(type, node);
  const templateHint =
    node.kind === "scalar" && hasTemplate(node.text)
      ? `To compute it, leave it out, and write inputs.${name} ?? <expression> where it is read.`
      : undefined;
  if (value === undefined)
    return report.error(
      node,
      `${subject} must be ${EXPECTED[type]}, but it is ${describeNode(node)}`,
      templateHint,
    );
  if (asChoice(value, input) === undefined)
    return report.error(
      node,
      `${subject} is not in its enum`,
      `The choices are ${listOf(input.enum?.map(toText) ?? [], "and")}.`,
    );
  if (required) report.warn(node, `${subject} is never used, since it is required`, "Remove one of the two.");
  else if (templateHint) report.warn(node, `${subject} is plain text, and is not evaluated`, templateHint);
  return value;
}

/** Undefined if the node is not of the type. */
function typedValue(type: EntryInput["type"], node: Node): Json | undefined {
  if (type === "array") return itemsOf(node).map(toJson);
  if (type === "object") return node.kind === "map" ? toJson(node) : undefined;
  if (node.kind !== "scalar" || node.value === null) return undefined;
  // As it was typed, so that the version 1.10 stays 1.10.
  if (type === "string" || type === "path") return node.text;
  const value =
    convertInput(type, { value: node.text, isText: true }) ??
    convertInput(type, { value: node.value, isText: false });
  // A plan is JSON, whose numbers would lose digits. The text is converted again for each run.
  return typeof value === "bigint" ? String(value) : (value as Json | undefined);
}
