import { send } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { yaml } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";

/** Answers with the entry's checked inputs. */
export const ECHO = { actionId: "echo", apiResponse: { response: "{{ inputs }}" } };

/** The files of a workflow with these entries, by name. An entry's target is `echo` unless it names another. */
export function withEntries(entries, resources = [ECHO], rest = {}) {
  const list = Object.entries(entries).map(([name, entry]) => ({ name, target: "echo", ...entry }));
  return { "workflow.yaml": yaml({ name: "sample", version: "1.0.0", entries: list, resources, ...rest }) };
}

/** Serves those files. `ask` sends a request, and `dataOf` and `errorsOf` give only that part of its reply. */
export async function serveFiles(t, files, options) {
  const server = await serve(t, folder(t, files), options);
  const ask = (path, request) => send(server.url, path, request);
  const dataOf = async (path, request) => (await ask(path, request)).json.data;
  const errorsOf = async (path, request) => {
    const { status, json } = await ask(path, request);
    if (status !== 400 || json.error.code !== "VALIDATION_ERROR")
      throw new Error(`Expected a VALIDATION_ERROR, but got ${status} ${JSON.stringify(json)}`);
    return json.error.details.errors.map(({ field, message }) => (field ? `${field}: ${message}` : message));
  };
  return { server, ask, dataOf, errorsOf };
}
