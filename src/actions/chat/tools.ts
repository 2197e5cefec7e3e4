// The tools that a `chat` offers to its model, and how the model's call of one is checked and run.
import type { ActionContext, Component } from "../../engine/action.ts";
import { parseJson, stringifyJson } from "../../language/values/json.ts";
import { forResponse } from "../../language/values/result-view.ts";
import { getKey, isMap, setKey, type Value, type ValueMap } from "../../language/values/values.ts";
import { onlySet, type ToolCall } from "../../models/conversation.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { messageOf, UserError } from "../../platform/errors.ts";
import type { OfferedTool } from "./mcp/offered-tool.ts";
import type { ToolConfig, ToolsConfig } from "./tool-fields.ts";

const mcp = pack("actions/chat/mcp");
const approvals = pack("actions/approval");
const components = pack("actions/component/component");

export type Tool = OfferedTool;

/** One call that a model made: its `result`, or its `error`. */
export type ToolStep = { tool: string; arguments: Value } & ({ result: Value } | { error: string });

type Parameters = NonNullable<ToolConfig["parameters"]>;

export async function toolsOf(
  { tools = [], componentTools = [], mcp: servers = [] }: ToolsConfig,
  context: ActionContext,
): Promise<Tool[]> {
  const own = await Promise.all(tools.map((tool) => completedTool(tool, context)));
  const names = [...new Set(componentTools)].filter((name) => !own.some((tool) => tool.name === name));
  const named = [
    ...own,
    ...names
      .flatMap((name) => context.findComponent(name) ?? [])
      .map((component) => componentTool(component)),
  ];
  if (servers.length === 0) return named;
  const taken = named.map(({ name }) => name);
  return [...named, ...(await mcp().discoverTools(servers, taken, context))];
}

/** An MCP tool that declares no parameters gets them from its server, and its description too if it has none. */
async function completedTool(config: ToolConfig, context: ActionContext): Promise<Tool> {
  const tool = declaredTool(config);
  if (!config.mcp || config.parameters) return tool;
  const listed = await mcp().describeDeclared(config.mcp, tool.name, context);
  return listed ? { ...tool, ...listed, description: tool.description || listed.description } : tool;
}

function declaredTool({
  name,
  description = "",
  parameters = {},
  script,
  mcp: server,
  approval,
}: ToolConfig): Tool {
  return {
    name,
    description,
    parameters: schemaOf(parameters),
    isFatal: (error) => approval === true && error instanceof Error && error.name === approvals().UNANSWERED,
    async run(given, context) {
      const args = checkArguments(parameters, given);
      if (approval) await requireApproval(name, args, context);
      if (server) return mcp().callDeclared(server, name, args, context);
      if (!script) throw new UserError(`the tool has neither "script" nor "mcp"`);
      const named = Object.entries(args).flatMap(([key, value]) => [
        [key, value] as const,
        [`tool_${name}_${key}`, value] as const,
      ]);
      return context.runTool(script, new Map(named));
    },
  };
}

/** A refusal is thrown as the tool's own failure, so that the model is told of it. */
async function requireApproval(tool: string, args: ValueMap, context: ActionContext): Promise<void> {
  const question = { message: `May the model call the tool "${tool}"?`, data: { tool, arguments: args } };
  const { approved, comment } = await approvals().askForApproval(question, context);
  if (!approved) throw new UserError(`a person refused this call${comment && `: ${comment}`}`);
}

function componentTool(component: Component): Tool {
  const { name, description, inputs = [] } = component.plan;
  const open = inputs.filter(({ hiddenFromModels }) => !hiddenFromModels);
  return {
    name,
    description,
    parameters: schemaOf(Object.fromEntries(open.map((input) => [input.name, input]))),
    run: (args, context) => components().callComponent(component, args, true, context),
  };
}

function schemaOf(parameters: Parameters): ValueMap {
  const entries = Object.entries(parameters);
  const properties = entries.map(
    ([name, { type = "string", description, enum: choices, default: fallback, itemsType = "string" }]) => [
      name,
      onlySet({
        type,
        description: description || undefined,
        enum: choices,
        default: fallback,
        items: type === "array" ? { type: itemsType } : undefined,
      }),
    ],
  );
  return {
    type: "object",
    properties: Object.fromEntries(properties),
    required: entries.filter(([, { required }]) => required).map(([name]) => name),
  };
}

/** Where parameters are declared, only those pass: any other key could stand in for one of the workflow's variables. */
function checkArguments(parameters: Parameters, given: ValueMap): ValueMap {
  if (Object.keys(parameters).length === 0) return given;
  const args: ValueMap = {};
  for (const [name, { required, enum: choices, default: fallback }] of Object.entries(parameters)) {
    const value = getKey(given, name) ?? fallback ?? null;
    if (value === null && required) throw new UserError(`the argument "${name}" is missing`);
    if (value !== null && choices?.length && !choices.map(String).includes(String(value))) {
      throw new UserError(`the argument "${name}" must be one of ${stringifyJson(choices)}`);
    }
    if (value !== null) setKey(args, name, value);
  }
  return args;
}

/** A failure becomes a step with an `error`, which the model can react to. Cancellation and fatal errors are thrown. */
export async function performCall(
  { id, name, arguments: written }: ToolCall,
  key: string,
  tools: readonly Tool[],
  context: ActionContext,
): Promise<ToolStep> {
  let args = (written ?? {}) as Value;
  let running: Tool | undefined;
  try {
    const tool = tools.find((each) => each.name === name);
    if (!tool)
      throw new UserError(
        `there is no tool ${JSON.stringify(name)}; the tools are ${tools.map((each) => each.name).join(", ") || "none"}`,
      );
    if (typeof args === "string") args = args.trim() === "" ? {} : (readArguments(args) ?? {});
    if (!isMap(args)) throw new UserError("the arguments must be a JSON object");
    const given = args;
    running = tool;
    const result = await context.part("tool", key, { tool: name }, async (within) => {
      const span = within.host.tracer?.current;
      span?.set({ "gen_ai.tool.call.id": id || undefined });
      span?.capture(() => ({ "gen_ai.tool.call.arguments": stringifyJson(given) }));
      const value = await tool.run(given, within);
      span?.capture(() => ({ "gen_ai.tool.call.result": stringifyJson(forResponse(value)) }));
      return value;
    });
    return { tool: name, arguments: args, result: forResponse(result) };
  } catch (error) {
    context.signal.throwIfAborted();
    if (running?.isFatal?.(error)) throw error;
    const message = context.host.secrets.redact(messageOf(error));
    context.host.log.warn(`The tool ${JSON.stringify(name)} failed, and the model is told: ${message}`);
    return { tool: name, arguments: args, error: message };
  }
}

function readArguments(json: string): Value {
  try {
    return parseJson(json);
  } catch (error) {
    throw new UserError(`the arguments are not valid JSON: ${messageOf(error)}`);
  }
}

/** What the model is sent. */
export function stepText(step: ToolStep): string {
  if ("error" in step) return `Error: ${step.error}`;
  return typeof step.result === "string" ? step.result : stringifyJson(step.result);
}
