// Describes entries as MCP tools, and reads a call's arguments as an entry's inputs.
import type { Tool } from "@modelcontextprotocol/server";
import { ResourceGraph } from "../../engine/graph.ts";
import { checkInputs, validationError } from "../../engine/inputs.pack.ts";
import { getKey, type ValueMap } from "../../language/values/values.ts";
import type { Entry, WorkflowPlan } from "../../plan/plan.ts";
import { fieldsOf } from "../openapi/fields.ts";
import { operationOf } from "../openapi/operation.ts";
import { toWire } from "./messages.ts";

export interface ToolEntry {
  entry: Entry;
  tool: Tool;
}

const IN_BACKGROUND =
  "This starts a run in the background. It gives the run's runId and status at once, and not its result. Calling it again starts another run.";

export function toolsOf(plan: WorkflowPlan): ToolEntry[] {
  const graph = new ResourceGraph(plan.resources);
  return (plan.entries ?? [])
    .filter(({ tool }) => tool)
    .map((entry) => ({
      entry,
      tool: {
        name: entry.name,
        ...descriptionOf(entry),
        inputSchema: toWire(inputSchemaOf(entry, graph)) as Tool["inputSchema"],
      },
    }));
}

function descriptionOf({ description, background }: Entry): Pick<Tool, "description"> {
  const text = [description, background && IN_BACKGROUND].filter(Boolean).join("\n\n");
  return text ? { description: text } : {};
}

function inputSchemaOf(entry: Entry, graph: ResourceGraph): ValueMap {
  const operation = operationOf({ method: "", path: "", entry }, entry.target, graph);
  const fields = [...fieldsOf(operation)].filter(([, { input }]) => input);
  const required = fields.filter(([, { isRequired }]) => isRequired).map(([name]) => name);
  return {
    type: "object",
    properties: Object.fromEntries(
      fields.map(([name, { schema, input }]) => [
        name,
        input?.type === "file" ? { ...schema, contentEncoding: "base64" } : schema,
      ]),
    ),
    ...(required.length > 0 && { required }),
    additionalProperties: false,
  };
}

/** Throws a `VALIDATION_ERROR`. An unknown name is one too, or a model's misspelling would run with the default. */
export function inputsOf(entry: Entry, args: ValueMap): ValueMap {
  const unknown = Object.keys(args).filter((name) => !entry.inputs.some((input) => input.name === name));
  if (unknown.length > 0)
    throw validationError(
      unknown.map((field) => ({ field, type: "unknown", message: "the tool has no such input" })),
    );
  return checkInputs(entry, ({ name }) => {
    const value = getKey(args, name);
    return value === undefined ? undefined : { value, isText: false };
  });
}
