// The apps behind an agent's web routes, as `/ready` sees them.
import type { AgentHost } from "../../engine/host.ts";
import type { WebRoute } from "../../plan/plan.ts";

export interface AppState {
  readonly route: WebRoute;
  /** True from a failure of its command until the next start. */
  readonly hasCrashed: boolean;
}

/** Empty unless the agent's web server has been started. */
export function webAppsOf(host: AgentHost): AppState[] {
  return host.shared(`web apps of ${host.plan.name}`, () => []);
}
