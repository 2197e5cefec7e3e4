// Settings that hold a `{{ }}` are evaluated when the agent starts, so that a plan holds no variable's value.
import { compileText } from "../../language/expression/compile.ts";
import type { Scope } from "../../language/scope.ts";
import { toBoolean, toMilliseconds, toNumber } from "../../language/values/convert.ts";
import type { LateSetting, Settings } from "../../plan/plan.ts";
import { messageOf, UserError } from "../../platform/errors.ts";

type Setting = string | number | boolean;

const wholeNumber =
  (least: number, most: number) =>
  (text: string): number | undefined => {
    const number = toNumber(text) ?? Number.NaN;
    return Number.isInteger(number) && number >= least && number <= most ? number : undefined;
  };

const TYPES: Record<LateSetting["type"], { expected: string; convert(text: string): Setting | undefined }> = {
  text: { expected: "text", convert: (text) => text },
  integer: { expected: "a whole number", convert: wholeNumber(0, Number.MAX_SAFE_INTEGER) },
  port: { expected: "a port from 1 to 65535", convert: wholeNumber(1, 65535) },
  boolean: { expected: "true or false", convert: toBoolean },
  duration: { expected: "a duration such as 30s", convert: toMilliseconds },
};

/** Evaluates one setting and writes it into `settings`. An empty number, boolean or duration stays unset. */
export function applyLateSetting(settings: Settings, late: LateSetting, scope: Scope): void {
  const place = `settings.${late.path.join(".")} (${late.source.file}:${late.source.line})`;
  let text: string;
  try {
    text = compileText(late.template)(scope);
  } catch (error) {
    throw new UserError(`Cannot evaluate ${place}: ${messageOf(error)}`, { cause: error });
  }
  if (text === "" && late.type !== "text") return;
  const { expected, convert } = TYPES[late.type];
  const value = convert(text);
  if (value === undefined) throw new UserError(`${place} must be ${expected}, but it gave "${text}"`);

  let parent = settings as Record<string | number, unknown>;
  for (const key of late.path.slice(0, -1)) {
    parent[key] ??= {};
    parent = parent[key] as typeof parent;
  }
  parent[late.path.at(-1) as string | number] = value;
}
