// Renders a project's `*.j2` files, other than its manifests and resources, when the agent starts.
import { readFileSync, statSync } from "node:fs";
import { join, posix } from "node:path";
import { writeRendering } from "../../manifest/renderings.ts";
import { render } from "../../manifest/source/jinja.pack.ts";
import type { Location } from "../../plan/plan.ts";
import { decodeText } from "../../platform/content/decode-text.ts";
import { codeOf, reasonOf, UserError } from "../../platform/errors.ts";
import type { Environment } from "../../platform/io.ts";
import type { Directories } from "./directories.ts";

/** Renders the project's other `*.j2` files, such as a script or a page, with this start's environment. */
export function renderTemplates(templates: readonly Location[], home: Directories, env: Environment): void {
  for (const template of templates) {
    const { dir, base } = posix.parse(template.path);
    const file = join(home.directory({ ...template, path: dir }), base);
    try {
      const text = rendered(decodeText(readFileSync(file)), env, template.path);
      writeRendering(file.slice(0, -".j2".length), text, statSync(file).mode & 0o777);
    } catch (error) {
      if (codeOf(error) === undefined) throw error;
      throw new UserError(`Cannot render ${file}: ${reasonOf(error)}`, { cause: error });
    }
  }
}

function rendered(text: string, env: Environment, name: string): string {
  const result = render(text, env, "text");
  if ("rendering" in result) return result.rendering.text;
  const { start, message, hint } = result.error;
  const lines = text.slice(0, start).split("\n");
  throw new UserError(`${name}:${lines.length}:${(lines.at(-1) as string).length + 1}: ${message}`, { hint });
}
