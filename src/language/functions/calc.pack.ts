// Evaluates a formula that arrives at run time. This is the only place where such text is evaluated, and it allows only
// arithmetic.
import { Parser } from "expr-eval";
import { messageOf } from "../../platform/errors.ts";
import { ArgumentError } from "../errors.ts";

const LONGEST_FORMULA = 1000;
// With no quotes or square brackets, a formula can hold nothing but numbers.
const NOT_ARITHMETIC = /[^\w\s.,+\-*/%^()!<>=?:]/;

const parser = new Parser({
  allowMemberAccess: false,
  operators: { assignment: false, fndef: false, concatenate: false, in: false },
});

export function calculate(formula: string, variables: ReadonlyMap<string, number>): number | boolean {
  if (formula.length > LONGEST_FORMULA) {
    throw new ArgumentError(`the formula is over the limit of ${LONGEST_FORMULA} characters`);
  }
  const stray = NOT_ARITHMETIC.exec(formula)?.[0];
  if (stray) throw new ArgumentError(`a formula cannot hold ${JSON.stringify(stray)}`);
  let result: unknown;
  try {
    result = parser.evaluate(formula, Object.assign(Object.create(null), Object.fromEntries(variables)));
  } catch (error) {
    throw new ArgumentError(messageOf(error));
  }
  if (typeof result === "boolean" || (typeof result === "number" && Number.isFinite(result))) return result;
  throw new ArgumentError("the formula does not give a finite number");
}
