import { Anything, Block, Choice, Code, Dictionary, Flag, List, Real, Text, Whole } from "./builders.ts";
import { HTTP_METHODS } from "./settings.ts";

export const ApiVersion = Choice(["kdeps.io/v1"], "The version of the YAML format.");

const RULE_TYPES = [
  "string",
  "integer",
  "number",
  "boolean",
  "array",
  "object",
  "email",
  "url",
  "uuid",
  "date",
] as const;

const RULE = {
  field: Text("The name of the parameter, body field or header to check."),
  type: Choice(RULE_TYPES, "The type that the value must have."),
  minLength: Whole("The fewest characters that the value may have."),
  maxLength: Whole("The most characters that the value may have."),
  pattern: Text("A regular expression (RE2) that must match somewhere in the value.", { format: "regex" }),
  enum: List(Anything("The values that are allowed.")),
  min: Real("The smallest number that is allowed."),
  max: Real("The largest number that is allowed."),
  minimum: Real("The same as min."),
  maximum: Real("The same as max."),
  minItems: Whole("The fewest elements that an array may have."),
  maxItems: Whole("The most elements that an array may have."),
  message: Text("The error message for a value that breaks the rule, instead of the standard one."),
};

export const Rule = Block(RULE, { withoutEffect: /^description$/ });

export const Validations = Block(
  {
    methods: List(
      Choice(HTTP_METHODS, "The HTTP methods for which the resource runs. Any other request skips it."),
    ),
    routes: List(Text("The paths for which the resource runs. Any other request skips it.")),
    headers: List(Text("The request headers that the resource can read. Others are hidden from it.")),
    params: List(Text("The request parameters that the resource can read. Others are hidden from it.")),
    skip: List(Code("condition", "Conditions. If any is true, the resource is skipped.")),
    check: List(
      Code("condition", "Conditions. If any is false, the run fails with the reply that error describes."),
    ),
    error: Block(
      {
        code: { ...Whole("The reply's HTTP status. The default is 500."), evaluates: "text" },
        name: Text("The error code in the reply, such as NOT_FOUND. The default is PREFLIGHT_FAILED."),
        message: Code(
          "text",
          'The error message in the reply. The default is the text "Preflight check failed".',
          { isForgiving: true },
        ),
      },
      { description: "The reply to send when a condition in check is false." },
    ),
    required: List(
      Text("The request fields that may not be missing or empty. A request without one gets status 400."),
    ),
    rules: List(
      Block(RULE, { required: ["field"], withoutEffect: /^description$/ }),
      "Rules for request fields. A request that breaks one gets status 400.",
    ),
    properties: Dictionary(Rule, "The same rules as in rules, written as a map by field name."),
    fields: Dictionary(Rule, "The same as properties."),
    expr: List(
      Block(
        {
          expr: Code("condition", "The condition that must be true."),
          message: Text("The error message if the condition is false."),
        },
        { required: ["expr"], shorthand: "expr" },
      ),
      "Conditions on the request. If any is false, the reply has status 400.",
    ),
  },
  { description: "Decides when the resource runs, and which requests it accepts." },
);

export const ApiResponse = Block(
  {
    success: Anything(
      "False makes the reply an error that still carries the response. The default is true, unless error names a failure.",
      { evaluates: "value" },
    ),
    response: Anything("The result, which an HTTP reply carries under data.", { evaluates: "value" }),
    headers: Dictionary(Anything("Its value.", { evaluates: "value" }), "Headers for the reply."),
    statusCode: Anything("The reply's HTTP status. The default is 200, or 500 for a failure.", {
      evaluates: "value",
    }),
    error: Block(
      {
        code: Code(
          "value",
          "The error code, such as NOT_FOUND. If it is empty and success is not set, the reply is a success.",
        ),
        message: Code("value", "The error message for the caller."),
      },
      { description: "Makes the reply a failure, with a code and a message.", ignoresScalar: true },
    ),
    model: Code("value", "A model name to report in the reply's meta."),
    backend: Code("value", "A provider name to report in the reply's meta."),
  },
  {
    description: "Builds the resource's result. In the target resource, it also builds the HTTP reply.",
    moves: { "meta.*": "", data: "response" },
  },
);

const steps = (description: string) => Anything(description, { isReadApart: true });
const statements = (description: string) => List(Code("statement", description));

/** Besides these keys, a resource has at most one action. */
export const Resource = Block(
  {
    apiVersion: ApiVersion,
    kind: Choice(["Resource"], "The kind of document that this file is."),
    actionId: Text("The resource's ID. Other resources use it in requires and in output()."),
    name: Text("A display name for the resource."),
    description: Text("What the resource does."),
    category: Text("A label for grouping resources. It does not affect a run."),
    requires: List(Text("The actionId of each resource that must run before this one.")),
    validations: Validations,
    onError: Block(
      {
        action: Choice(
          ["fail", "continue", "retry"],
          "With fail, the run ends. With continue, it goes on with fallback as the result. With retry, the resource runs again. The default is fail.",
        ),
        maxRetries: Whole(
          "The total number of attempts under retry, including the first. The default is 3.",
          0,
          10,
        ),
        retryDelay: Code("text", "The pause between attempts.", { format: "duration" }),
        when: List(Code("condition", "Conditions. The onError block applies only if one of them is true.")),
        expr: statements("Expressions that run after the last failed attempt."),
        fallback: Anything("The result to use when the run continues after a failure.", {
          evaluates: "value",
          isForgiving: true,
        }),
        each: Flag(
          "Handles the failure of each item or iteration separately, so that the others' results are kept.",
        ),
        // biome-ignore lint/suspicious/noThenProperty: it is a YAML key, and never a function
        then: Choice(["fail", "continue"], "What to do when every retry has failed. The default is fail."),
      },
      { description: "What to do when the resource fails." },
    ),
    items: List(
      Anything("The resource runs once for each. An array is spliced in."),
      "Runs the resource once for each of these values, which item() returns. An expression that gives an array adds each of its elements.",
    ),
    concurrency: { ...Whole("How many items run at once. The default is 1.", 1), evaluates: "text" },
    loop: Block(
      {
        while: Code(
          "condition",
          "A condition that is tested before each iteration. The loop ends when it is false.",
        ),
        maxIterations: Whole("The most iterations to run. The default is 1000.", 1),
        every: Code("text", "The pause between iterations.", { format: "duration" }),
        at: List(Code("text", "The times at which the iterations run, one for each.")),
        collect: Flag("Makes the result a list even after a single iteration."),
      },
      { description: "Repeats the resource." },
    ),
    exprBefore: statements("Expressions that run first, ahead of before."),
    before: steps("Expressions and actions that run, in order, before the resource's main action."),
    after: steps("Expressions and actions that run, in order, after the resource's main action."),
    expr: statements("Expressions that run once the main action and the steps in after are done."),
    exprAfter: statements("Expressions that run after those in expr."),
    apiResponse: ApiResponse,
  },
  {
    description: "A resource is one step of a workflow. Besides these keys, it has at most one action.",
    required: ["actionId"],
    withoutEffect: /^tool$/,
    moves: {
      "metadata.*": "",
      "run.*": "",
      restrictToHttpMethods: "validations.methods",
      restrictToRoutes: "validations.routes",
      allowedHeaders: "validations.headers",
      allowedParams: "validations.params",
      skipCondition: "validations.skip",
      "preflightCheck.validations": "validations.check",
      "preflightCheck.error": "validations.error",
    },
  },
);

/** A step that is no expression has this key, or that of an action. */
export const ResponseStep = Block({ apiResponse: ApiResponse }, { withoutEffect: /^(?:name|description)$/ });
