// Explains a component that is missing only because an agent was opened without the agency around it.
import { dirname } from "node:path";
import { findManifest } from "../../plan/manifest-names.ts";
import { UserError } from "../../platform/errors.ts";
import type { LoadOptions } from "../load/load-types.ts";

/** Undefined unless a folder above the project is an agency that has the component. */
export function hintOfEnclosingAgency(
  name: string,
  { tree, openDirectory }: LoadOptions,
): string | undefined {
  const isIt = (entry: string): boolean =>
    entry === name ||
    (entry.endsWith(".komponent") && entry.replace(/(?:-v?\d.*)?\.komponent$/, "") === name);
  for (let folder = tree.directory; folder !== undefined && folder !== dirname(folder); ) {
    folder = dirname(folder);
    try {
      const above = openDirectory(folder);
      if (findManifest(above, "", ["agency"]) && above.list("components").some(isIt))
        return `The agency in ${folder} has it, so name that folder instead. For this agent's tests, run kdeps test on it with --agent and the agent's name.`;
    } catch (error) {
      // A folder above the project need not be readable.
      if (!(error instanceof UserError)) throw error;
    }
  }
  return undefined;
}
