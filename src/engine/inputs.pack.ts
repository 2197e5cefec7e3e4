// Converts and checks what a door was given for an entry's inputs, before any run starts.

import { forResponse } from "../language/values/result-view.ts";
import { toText } from "../language/values/text.ts";
import { Bytes, isArray, isNumeric, setKey, type Value, type ValueMap } from "../language/values/values.ts";
import { asChoice, convertInput, type Given } from "../plan/input-values.ts";
import type { Entry, EntryInput } from "../plan/plan.ts";
import { problemsOf, RunError } from "./errors.ts";

export type { Given };

export interface InputOptions {
  /** Makes a `path` input absolute. Only the command line gives this; without it, such an input cannot be set. */
  resolvePath?(path: string): string;
}

const EXPECTED: Partial<Record<EntryInput["type"], string>> = {
  file: "an upload or base64 text",
  path: "string",
};

/**
 * Every declared input, with nil for one that was left out and has no default. Throws a `RunError` with the code
 * `VALIDATION_ERROR`, whose `details.errors` has the `field`, `type` and `message` of each problem.
 */
export function checkInputs(
  { inputs }: Pick<Entry, "inputs">,
  find: (input: EntryInput) => Given | undefined,
  { resolvePath }: InputOptions = {},
): ValueMap {
  const checked: ValueMap = {};
  const errors: ValueMap[] = [];
  for (const input of inputs) {
    const { name, type, required } = input;
    const refuse = (kind: string, message: string): void =>
      void errors.push({ field: name, type: kind, message });
    const found = find(input);
    // A form's empty field is no number, list or path.
    const isAbsent =
      !found || found.value === null || (found.isText && found.value === "" && type !== "string");
    const given = isAbsent ? { value: input.default ?? null, isText: true } : found;
    const converted = given.value === null ? null : convertInput(type, given);
    const value = converted === undefined || converted === null ? converted : asChoice(converted, input);
    if (isAbsent && required) refuse("required", `field '${name}' is required`);
    else if (type === "path" && !isAbsent && !resolvePath)
      refuse("type", "only the command line may set a path");
    else if (converted === undefined)
      refuse("type", `expected ${EXPECTED[type] ?? type}, got ${jsonType(given.value)}`);
    else if (value === undefined) refuse("enum", `must be one of: [${input.enum?.map(toText).join(" ")}]`);
    else
      setKey(
        checked,
        name,
        type === "path" && resolvePath && value !== null ? resolvePath(toText(value)) : value,
      );
  }
  if (errors.length > 0) throw validationError(errors);
  return checked;
}

/** Each of `errors` has a `type` and a `message`, and a `field` if it concerns one. */
export function validationError(errors: ValueMap[]): RunError {
  return new RunError("Input validation failed", {
    code: "VALIDATION_ERROR",
    statusCode: 400,
    details: { errors },
  });
}

/** For an `agent:` call. A wrong input there is the workflow's fault and not its client's, so it is a plain failure. */
export function checkCallInputs(entry: Entry, params: ValueMap): ValueMap {
  const unknown = Object.keys(params).find((name) => !entry.inputs.some((input) => input.name === name));
  if (unknown !== undefined)
    throw new RunError(`The entry "${entry.name}" has no input ${JSON.stringify(unknown)}`);
  try {
    return checkInputs(entry, ({ name }) =>
      Object.hasOwn(params, name) ? { value: forResponse(params[name] as Value), isText: true } : undefined,
    );
  } catch (error) {
    throw new RunError(`Cannot call the entry "${entry.name}": ${problemsOf(error as RunError).join("; ")}`);
  }
}

function jsonType(value: Value): string {
  if (isArray(value)) return "array";
  if (value instanceof Bytes) return "bytes";
  return isNumeric(value) ? "number" : typeof value;
}
