// The part of an action that the loader needs in order to check a block: its keys and its rules, without the code that
// runs it.
import type { Fields, KeyRules } from "../language/fields.ts";
import type { JsonMap } from "../language/values/values.ts";

export interface BlockProblem {
  message: string;
  hint?: string;
  /** The key within the block; the block itself when absent. */
  path?: readonly (string | number)[];
  /** `unsupported` counts as an error only in a resource that a target requires. */
  severity?: "error" | "warning" | "unsupported";
}

/** What the loader needs to know of an action. */
export interface ActionDefinition<S extends Fields = Fields> extends KeyRules {
  key: string;
  description: string;
  fields: S;
  /** Rules that span keys, such as "either `script` or `scriptFile`". It sees the block as written. */
  check?(block: JsonMap): BlockProblem[];
}

/** The actions that this program has. Getting one may load its pack. */
export interface ActionTable<A extends ActionDefinition = ActionDefinition> {
  readonly keys: readonly string[];
  get(key: string): A | undefined;
}
