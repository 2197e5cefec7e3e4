import type { Component } from "../../engine/action.ts";
import { type ActionContext, defineAction } from "../../engine/action.ts";
import { RunError } from "../../engine/errors.ts";
import { input, map, refined, required, text } from "../../language/fields.ts";
import { compileUnjoinedValue, FilledTemplate } from "../../language/splice/filled-template.ts";
import { toBoolean, toNumber } from "../../language/values/convert.ts";
import { forResponse } from "../../language/values/result-view.ts";
import { asBytes, toText } from "../../language/values/text.ts";
import {
  describeType,
  getKey,
  isNumeric,
  setKey,
  type Value,
  type ValueMap,
} from "../../language/values/values.ts";
import type { ComponentInput, ComponentPlan } from "../../plan/plan.ts";
import type { Logger } from "../../platform/log/log.ts";
import { unlessCancelled } from "../../platform/sharing/once.ts";
import { setUp, tearDown } from "./lifecycle.ts";
import type { TemplatedCall, WrittenInputs } from "./templated-call.ts";

/** Calls a component with typed inputs, and gives its output. */
export const action = defineAction({
  key: "component",
  description: "Calls a component.",
  fields: {
    name: required(text("The component's name.")),
    with: map(refined(input(), compileUnjoinedValue), "The component's inputs, by name."),
    version: text("The version that the component must have."),
  },
  run({ name, with: given = {}, version }, context) {
    const component = context.findComponent(name);
    if (!component)
      throw new RunError(
        `The component "${name}" is not installed. Install it with: kdeps component install ${name}`,
      );
    const installed = component.plan.version;
    if (version && !installed)
      context.host.log.warn(
        `Version ${version} of the component "${name}" is asked for, but it has no version`,
      );
    else if (version && version !== installed)
      throw new RunError(`The component "${name}" has version ${installed}, not ${version}`);
    return callComponent(component, given, false, context);
  },
});

/** One whole call: inputs, setup, resources, teardown. */
export async function callComponent(
  component: Component,
  given: WrittenInputs,
  isByModel: boolean,
  context: ActionContext,
): Promise<Value> {
  const values: ValueMap = {};
  for (const [name, each] of Object.entries(given)) {
    setKey(values, name, each instanceof FilledTemplate ? each.value : each);
  }
  const inputs = checkInputs(component.plan, values, isByModel, context.host.log);
  const call: TemplatedCall = {
    ...component.call(inputs, isByModel),
    written: isByModel ? undefined : given,
  };
  const settingUp = setUp(call, context);
  if (settingUp) await unlessCancelled(settingUp, context.signal);
  try {
    return await context.runComponent(call);
  } finally {
    if (component.plan.teardown.commands.length > 0) await tearDown(call, context);
  }
}

function checkInputs(
  { name, inputs }: ComponentPlan,
  given: ValueMap,
  isByModel: boolean,
  log: Logger,
): ValueMap {
  if (!inputs) return given;
  const open = inputs.filter(({ hiddenFromModels }) => !(isByModel && hiddenFromModels));
  for (const key of Object.keys(given)) {
    if (!open.some((each) => each.name === key))
      log.warn(`The component "${name}" has no input ${JSON.stringify(key)}, so it is ignored`);
  }
  const checked: ValueMap = {};
  for (const declared of inputs) {
    const value = (open.includes(declared) ? getKey(given, declared.name) : undefined) ?? null;
    // A template over a missing value gives empty text, which is no number and no boolean.
    if (value !== null && (value !== "" || declared.type === "string")) {
      setKey(checked, declared.name, convertInput(name, declared, forResponse(value)));
    } else if (declared.required) {
      throw new RunError(
        `component "${name}" requires input "${declared.name}" but it was not provided in with`,
      );
    } else if (declared.default !== undefined && declared.default !== null && declared.default !== "") {
      setKey(checked, declared.name, convertInput(name, declared, declared.default));
    }
  }
  return checked;
}

function convertInput(component: string, { name, type }: ComponentInput, value: Value): Value {
  if (type === "string") return asBytes(value) ?? toText(value);
  const converted = type === "boolean" ? toBoolean(value) : isNumeric(value) ? value : toNumber(value);
  if (converted !== undefined && (type !== "integer" || Number.isInteger(Number(converted))))
    return converted;
  throw new RunError(
    `component "${component}" needs ${type === "integer" ? "an" : "a"} ${type} for input "${name}", but got ${describeType(value)} that is none`,
  );
}
