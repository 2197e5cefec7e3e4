// From one YAML document to one resource of the plan.
import type { Static } from "@sinclair/typebox";
import { compileFields } from "../../language/compile-fields.ts";
import type { CustomSite } from "../../language/fields.ts";
import type { JsonMap } from "../../language/values/values.ts";
import type { ActionTable } from "../../plan/action-definition.ts";
import type { ActionStep, ApiResponse, FieldRule, ResourcePlan, Step, Validations } from "../../plan/plan.ts";
import { checkCode, checkResponse, reportFaults, stringsIn } from "../check/check-code.ts";
import { kindOfField, warnOfUnknownRequestMembers } from "../check/check-request.ts";
import { blameResource } from "../check/idle-faults.ts";
import { listOf, quote } from "../reporter.ts";
import { actionSchema } from "../schema/actions.ts";
import type { Schema } from "../schema/builders.ts";
import * as schemas from "../schema/resource.ts";
import {
  type Entry,
  isNull,
  itemsOf,
  type MapNode,
  type Node,
  nearestNode,
  nodeAt,
  toJson,
} from "../source/node.ts";
import { type Span, sourceOf } from "../source/source-file.ts";
import { reportUnquotedExpression } from "../source/yaml-causes.ts";
import { reportMapForList } from "./map-for-list.ts";
import type { Reader } from "./reader.ts";

const useComponent = (name: string): string => `Use the ${name} component: kdeps component install ${name}`;

/** Actions of Go kdeps that this program does not run, each with what to do instead. */
export const UNSUPPORTED_ACTIONS: Record<string, string> = {
  tts: useComponent("tts"),
  pdf: useComponent("pdf"),
  remoteAgent: `${useComponent("remoteagent")}, or federation for signed calls`,
  telephony: "Call the provider's API with httpClient.",
  codeIntelligence: "Use searchLocal, or run a tool with exec.",
};

/** A resource with the nodes that later checks point at. */
export interface LoadedResource {
  plan: ResourcePlan;
  /** In the flat dialect. */
  node: MapNode;
  /** Where its id is written. */
  id: Span;
  /** Its main action and those among its steps. */
  actions: LoadedAction[];
}

export interface LoadedAction {
  step: ActionStep;
  key: Span;
  node: Node;
  /** Why it cannot run, if it cannot. That is an error only if the target can reach it. */
  refusal?: { message: string; hint?: string };
}

export class ResourceReader {
  readonly #reader: Reader;
  readonly #actions: ActionTable;
  readonly #actionKeys: string[];

  constructor(reader: Reader, actions: ActionTable) {
    this.#reader = reader;
    this.#actions = actions;
    this.#actionKeys = [...actions.keys, ...Object.keys(UNSUPPORTED_ACTIONS)];
  }

  read(document: Node): LoadedResource | undefined {
    const { report } = this.#reader;
    const earlier = report.problems.length;
    const resource = this.#read(document);
    if (resource) blameResource(resource, report.errorsSince(earlier));
    return resource;
  }

  /** Reports a `resources` key whose value is a map by id, and returns whether it is one. */
  reportMapForList(list: Node | undefined): boolean {
    return reportMapForList(
      list,
      "resources",
      schemas.Resource as Schema,
      this.#reader.report,
      this.#actionKeys,
    );
  }

  #read(document: Node): LoadedResource | undefined {
    const reader = this.#reader;
    const errors = reader.report.errorCount;
    const node = reader.flatten(schemas.Resource, document, "A resource");
    if (!node) return undefined;
    const written = reader.block(schemas.Resource, node, "A resource", { otherKeys: this.#actionKeys });
    const {
      apiVersion: _version,
      kind: _kind,
      actionId,
      exprBefore = [],
      expr = [],
      exprAfter = [],
      ...rest
    } = written;
    const { validations, apiResponse, onError, ...plain } = rest;
    // `flow` is an error and not an unknown key, since ignoring it would drop the `requires` inside it.
    if (nodeAt(node, "flow")?.kind === "map") {
      const hint = "Move the keys under it, such as requires, to the top of the resource.";
      reader.report.error(node.entries.get("flow")?.key, 'The group "flow" is not supported', hint);
    }
    checkResponse(nodeAt(node, "apiResponse"), reader.report);
    const actions: LoadedAction[] = [];
    const action = this.#onlyAction(node, actions);
    const before = [...exprBefore, ...this.#steps(nodeAt(node, "before"), actions)];
    const after = [...this.#steps(nodeAt(node, "after"), actions), ...expr, ...exprAfter];
    const id = nodeAt(node, "actionId");
    if (!actionId || !id) return undefined;

    for (const item of itemsOf(nodeAt(node, "items")))
      if (item.kind === "scalar") checkCode(item, "value", reader.report);
    this.#warnOfIdleKeys(written, node);
    if (written.loop) this.#checkLoop(written.loop, node.entries.get("loop") as Entry);
    if (
      !action &&
      !apiResponse &&
      before.length + after.length === 0 &&
      reader.report.errorCount === errors
    ) {
      const hint = `Give it an apiResponse, steps, or one of ${listOf(
        this.#actions.keys.filter((key) => key !== "builtin"),
        "or",
      )}.`;
      reader.report.error(id, `The resource ${quote(actionId)} has nothing to do`, hint);
    }
    const plan: ResourcePlan = { actionId, source: sourceOf(id), ...(plain as Partial<ResourcePlan>) };
    if (validations) plan.validations = toValidations(validations);
    // Go kdeps writes 0 for a count that is not set.
    if (onError) plan.onError = { ...onError, maxRetries: onError.maxRetries || undefined };
    if (before.length > 0) plan.before = before;
    if (action) plan.action = action;
    if (after.length > 0) plan.after = after;
    if (apiResponse) plan.apiResponse = apiResponse as ApiResponse;
    return { plan, node, id, actions };
  }

  /** Warns of a key that has no effect without another one. */
  #warnOfIdleKeys(
    { onError = {}, items, loop, validations }: Static<typeof schemas.Resource>,
    node: MapNode,
  ): void {
    const warn = (path: string[], needed: string): void => {
      const value = nodeAt(node, ...path);
      if (value && !isNull(value))
        this.#reader.report.warn(value, `${path.join(".")} has no effect without ${needed}`);
    };
    // An action that is left out may come from the configuration.
    const { action } = onError;
    if (action && action !== "retry") {
      if (onError.maxRetries) warn(["onError", "maxRetries"], "action: retry");
      warn(["onError", "then"], "action: retry");
    }
    if (action === "fail") warn(["onError", "fallback"], "action: continue");
    if (action === "retry" && onError.then !== "continue") warn(["onError", "fallback"], "then: continue");
    if (onError.each && !items && !loop) warn(["onError", "each"], "items or a loop");
    if (!items) warn(["concurrency"], "items");
    if (!validations?.check) warn(["validations", "error"], "validations.check");
  }

  #checkLoop(loop: NonNullable<ResourcePlan["loop"]>, { key, value }: Entry): void {
    const { report } = this.#reader;
    if (value.kind !== "map" || value.entries.size === 0) {
      report.error(key, "A loop needs while, maxIterations, every or at");
    } else if (loop.every !== undefined && loop.at?.length) {
      report.error(nodeAt(value, "at"), "A loop cannot have both every and at", "Keep one of the two.");
    }
  }

  #onlyAction(node: MapNode, found: LoadedAction[]): ActionStep | undefined {
    const [first, ...others] = [...node.entries].filter(([key]) => this.#actionKeys.includes(key));
    for (const [key, entry] of others) {
      const hint = "Move one to before or after as a step of its own, or to another resource.";
      this.#reader.report.error(
        entry.key,
        `There can be only one action here, but there are "${first?.[0]}" and "${key}"`,
        hint,
      );
    }
    if (!first) return undefined;
    const action = this.#action(...first);
    found.push(action);
    return action.step;
  }

  #steps(list: Node | undefined, found: LoadedAction[]): Step[] {
    const { report } = this.#reader;
    return itemsOf(list).flatMap((node): Step | [] => {
      if (node.kind === "scalar") {
        if (node.value === null) return [];
        checkCode(node, "statement", report);
        return node.text;
      }
      if (reportUnquotedExpression(node, report)) return [];
      const hasOne = node.kind === "map" && [...node.entries.keys()].some((key) => this.#isStepKey(key));
      if (!hasOne) {
        const hint = `The actions are ${listOf(this.#actions.keys, "and")}. An expression that holds ": " must be in quotes.`;
        return report.error(node, "A step must be an expression, or a map with one action", hint) ?? [];
      }
      const { apiResponse } = this.#reader.block(schemas.ResponseStep, node, "A step", {
        otherKeys: this.#actionKeys,
      });
      checkResponse(nodeAt(node, "apiResponse"), report);
      const action = this.#onlyAction(node, found);
      if (action && apiResponse)
        report.error(node, "A step cannot have both an action and an apiResponse", "Make them two steps.");
      return action ?? { apiResponse: (apiResponse ?? {}) as ApiResponse };
    });
  }

  #isStepKey(key: string): boolean {
    return key === "apiResponse" || this.#actionKeys.includes(key);
  }

  #action(name: string, { key, value }: Entry): LoadedAction {
    const { report } = this.#reader;
    const source = sourceOf(key);
    const definition = this.#actions.get(name);
    if (!definition) {
      const refusal = { message: `The action "${name}" is not supported`, hint: UNSUPPORTED_ACTIONS[name] };
      return {
        step: { key: name, config: value.kind === "map" ? (toJson(value) as JsonMap) : {}, source },
        key,
        node: value,
        refusal,
      };
    }
    const errors = report.errorCount;
    const schema = actionSchema(definition);
    const node = this.#reader.flatten(schema, value, name);
    const config = (node ? this.#reader.block(schema, node, name, { owner: key }) : {}) as JsonMap;
    const loaded: LoadedAction = { step: { key: name, config, source }, key, node: node ?? value };
    if (!node || report.errorCount > errors) return loaded;

    const warn: CustomSite["warn"] = (message, { hint, path = [] } = {}) =>
      report.warn(nearestNode(node, path), message, hint);
    // One key at a time, so that one fault does not hide the next.
    for (const [field, described] of Object.entries(definition.fields)) {
      if (!Object.hasOwn(config, field)) continue;
      const isSound = reportFaults(node, report, () => compileFields({ [field]: described }, config, warn));
      const kind = kindOfField(described);
      if (!isSound || !kind) continue;
      for (const scalar of stringsIn(nearestNode(node, [field])))
        warnOfUnknownRequestMembers(scalar, kind, report);
    }
    for (const { message, hint, path, severity = "error" } of definition.check?.(config) ?? []) {
      if (severity === "unsupported") loaded.refusal = { message, hint };
      else report.add({ severity, where: path ? nearestNode(node, path) : key, message, hint });
    }
    return loaded;
  }
}

function toValidations({
  rules,
  properties,
  fields,
  expr,
  ...plain
}: Static<typeof schemas.Validations>): Validations {
  const byName = [properties, fields].find((each) => each && Object.keys(each).length > 0);
  const listed = byName ? Object.entries(byName).map(([field, rule]) => ({ ...rule, field })) : rules;
  return {
    ...plain,
    ...(listed && { rules: listed.map(toRule) }),
    ...(expr && { expr: expr as Validations["expr"] }),
  };
}

function toRule(rule: Static<typeof schemas.Rule> | null): FieldRule {
  const { minimum, maximum, field = "", ...plain } = rule ?? {};
  return { ...plain, field, min: minimum ?? plain.min, max: maximum ?? plain.max };
}
