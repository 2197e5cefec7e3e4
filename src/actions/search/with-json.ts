import { stringifyJson } from "../../language/values/json.ts";
import type { ValueMap } from "../../language/values/values.ts";

/** A result that also holds itself as JSON text, as Go kdeps's native actions give. */
export function withJson(result: ValueMap): ValueMap {
  return { ...result, json: stringifyJson(result, { sortKeys: true }) };
}
