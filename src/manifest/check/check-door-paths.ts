// Finds the routes that lie on a path which one of the agent's other doors needs.
import { hasStoredRuns } from "../../plan/background-entries.ts";
import type { ApiServerSettings } from "../../plan/plan.ts";
import type { LoadedEntry } from "../read/read-entries.ts";
import type { Reporter } from "../reporter.ts";
import { itemsOf, type Node, nodeAt } from "../source/node.ts";

/** Only an exact path is an error. A route with a wildcard keeps all its other paths, and the door takes its own. */
export function checkDoorPaths(
  entries: readonly LoadedEntry[],
  api: ApiServerSettings | undefined,
  routesNode: Node | undefined,
  report: Reporter,
): void {
  const doors = [
    { name: "MCP", key: "tool: true", paths: ["/mcp"], isOpen: entries.some(({ plan }) => plan.tool) },
    {
      name: "OpenAI's protocol",
      key: "model: true",
      paths: ["/v1/models", "/v1/chat/completions", "/v1/responses"],
      isOpen: entries.some(({ plan }) => plan.model),
    },
    {
      name: "the page",
      key: "ui: true",
      paths: ["", "/", "/page.js", "/page.css", "/agent.json", "/openapi.json"].map((rest) => `/_ui${rest}`),
      isOpen: api?.ui,
    },
  ];
  const hasRuns = entries.some(({ plan }) => hasStoredRuns(plan));
  const check = (path: string | undefined, where: Node | undefined): void => {
    const door = doors.find(({ isOpen, paths }) => isOpen && paths.includes(path ?? ""));
    if (hasRuns && /^\/_runs(?:\/|$)/.test(path ?? ""))
      report.warn(
        where,
        "This route comes before the server's own under /_runs, which list and approve background runs",
        "Choose another path to have both.",
      );
    if (!door) return;
    const hint = `Choose another path for this route, or remove ${door.key}.`;
    report.error(where, `The path ${path} is needed for ${door.name}`, hint);
  };
  for (const [index, route] of (api?.routes ?? []).entries())
    check(route?.path, nodeAt(itemsOf(routesNode)[index], "path"));
  for (const { plan, node } of entries) check(plan.route?.path, nodeAt(node, "route"));
}
