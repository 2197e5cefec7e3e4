import { stringifyJson } from "../../language/values/json.ts";
import type { ValueMap } from "../../language/values/values.ts";

/** Adds the key `json`, which holds the rest of the result as JSON text. Go kdeps's actions do the same. */
export function withJson(result: ValueMap): ValueMap {
  return { ...result, json: stringifyJson(result, { sortKeys: true }) };
}
