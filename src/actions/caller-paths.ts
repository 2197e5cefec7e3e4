// The values of a run's `path` inputs. Whoever ran the command chose them, so actions may read them even where a
// request or a model could not, as in a hidden folder.
import type { AgentHost } from "../engine/host.ts";
import type { ValueMap } from "../language/values/values.ts";

/** The absolute paths, by the `inputs` of the run that was given them. */
export function callerPaths(host: AgentHost): WeakMap<ValueMap, string[]> {
  return host.shared("caller paths", () => new WeakMap());
}
