// A tool as a `chat` holds it: what the model is told, and how a call is carried out.
import type { ActionContext } from "../../../engine/action.ts";
import type { Value, ValueMap } from "../../../language/values/values.ts";

export interface OfferedTool {
  name: string;
  description: string;
  parameters: ValueMap;
  run(args: ValueMap, context: ActionContext): Promise<Value>;
  /** Whether an error of `run` fails the resource. Otherwise the model is told of it. */
  isFatal?(error: unknown): boolean;
}
