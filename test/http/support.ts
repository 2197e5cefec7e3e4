import { readFileSync } from "node:fs";
import { join } from "node:path";
import { serve } from "../support/kdeps.ts";
import { api, workflow } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";

export const PNG = readFileSync(join(import.meta.dirname, "dot.png"));

/**
 * Serves several cases from one process. Each is a resource that runs for the path `/<its name>`, and its
 * `apiResponse`, of which `response` and a Content-Type count, is the reply.
 */
export async function serveCases(t, cases, { files, server, ...options } = {}) {
  const resources = Object.entries(cases).map(([actionId, resource]) => ({
    actionId,
    validations: { routes: [`/${actionId}`] },
    ...resource,
  }));
  const answer = "outputs[request.path[1:]]";
  const main = {
    requires: Object.keys(cases),
    apiResponse: {
      response: `{{ ${answer}.data }}`,
      headers: {
        "Content-Type": `{{ safe(${answer}, '_meta.headers.Content-Type') ?? 'application/json' }}`,
      },
    },
  };
  const root = folder(t, { ...workflow([...resources, main], api(server)), ...files });
  return Object.assign(await serve(t, root, options), { root });
}

/** A form of these `[name, value, file name]`, as the `body` and `headers` that Node's fetch would send. */
export async function formOf(...parts) {
  const form = new FormData();
  for (const [field, value, name] of parts) {
    if (name === undefined) form.append(field, value);
    else form.append(field, value instanceof Blob ? value : new Blob([value]), name);
  }
  const encoded = new Response(form);
  return {
    body: Buffer.from(await encoded.arrayBuffer()),
    headers: { "content-type": encoded.headers.get("content-type") },
  };
}
