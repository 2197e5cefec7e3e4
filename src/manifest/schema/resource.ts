import { Anything, Block, Choice, Code, Dictionary, Flag, List, Real, Text, Whole } from "./builders.ts";
import { HTTP_METHODS } from "./settings.ts";

export const ApiVersion = Choice(["kdeps.io/v1"], "The version of the language.");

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
  field: Text("The name of a parameter, body field or header."),
  type: Choice(RULE_TYPES, "What it must be."),
  minLength: Whole("The fewest characters."),
  maxLength: Whole("The most characters."),
  pattern: Text("An RE2 pattern that must be found in it.", { format: "regex" }),
  enum: List(Anything("A value that it may have.")),
  min: Real("The least number."),
  max: Real("The greatest number."),
  minimum: Real("The same as min."),
  maximum: Real("The same as max."),
  minItems: Whole("The fewest elements."),
  maxItems: Whole("The most elements."),
  message: Text("Replaces the default message."),
};

export const Rule = Block(RULE, { withoutEffect: /^description$/ });

export const Validations = Block(
  {
    methods: List(Choice(HTTP_METHODS, "Other methods skip the resource.")),
    routes: List(Text("Other paths skip the resource.")),
    headers: List(Text("A header that get() may see. Others are hidden.")),
    params: List(Text("A parameter that get() may see. Others are hidden.")),
    skip: List(Code("condition", "If any is true, the resource is skipped.")),
    check: List(Code("condition", "If any is false, the run fails.")),
    error: Block(
      {
        code: { ...Whole("The HTTP status."), evaluates: "text" },
        name: Text("The code in the reply, such as NOT_FOUND; PREFLIGHT_FAILED by default."),
        message: Code("text", "What the client is told.", { isForgiving: true }),
      },
      { description: "The reply to a failed check." },
    ),
    required: List(Text("A field that may not be missing or empty.")),
    rules: List(Block(RULE, { required: ["field"], withoutEffect: /^description$/ }), "Rules for fields."),
    properties: Dictionary(Rule, "Rules by field name."),
    fields: Dictionary(Rule, "The same as properties."),
    expr: List(
      Block(
        {
          expr: Code("condition", "What must be true."),
          message: Text("What the client is told otherwise."),
        },
        { required: ["expr"], shorthand: "expr" },
      ),
      "Conditions. Any that is false gives a 400.",
    ),
  },
  { description: "When the resource runs, and what it accepts." },
);

export const ApiResponse = Block(
  {
    success: Anything("True by default.", { evaluates: "value" }),
    response: Anything("The reply's data.", { evaluates: "value" }),
    headers: Dictionary(Anything("Its value.", { evaluates: "value" }), "Headers for the reply."),
    statusCode: Anything("200 by default, or 500 when success is false.", { evaluates: "value" }),
    error: Block(
      {
        code: Code(
          "value",
          "The failure's name, such as NOT_FOUND. Without success, an empty one means no failure.",
        ),
        message: Code("value", "What the caller is told."),
      },
      { description: "Names a failure.", ignoresScalar: true },
    ),
    model: Code("value", "Reported in meta."),
    backend: Code("value", "Reported in meta."),
  },
  {
    description: "Shapes the result, and for the target the HTTP reply.",
    moves: { "meta.*": "", data: "response" },
  },
);

const steps = (description: string) => Anything(description, { isReadApart: true });
const statements = (description: string) => List(Code("statement", description));

/** Besides these keys, a resource has at most one action. */
export const Resource = Block(
  {
    apiVersion: ApiVersion,
    kind: Choice(["Resource"], "What this document is."),
    actionId: Text("The name by which others require it and read its result."),
    name: Text("A name for people."),
    description: Text("What it does."),
    category: Text("A label for people."),
    requires: List(Text("A resource that runs first.")),
    validations: Validations,
    onError: Block(
      {
        action: Choice(["fail", "continue", "retry"], "What a failure leads to; fail by default."),
        maxRetries: Whole("All attempts, the first included; 3 by default.", 0, 10),
        retryDelay: Code("text", "The pause between attempts.", { format: "duration" }),
        when: List(Code("condition", "The block applies only if one of these is true.")),
        expr: statements("Runs after the last failed attempt."),
        fallback: Anything("The result under continue.", { evaluates: "value", isForgiving: true }),
        each: Flag("Applies this block to each item or iteration by itself, so that the others are kept."),
        // biome-ignore lint/suspicious/noThenProperty: it is a YAML key, and never a function
        then: Choice(["fail", "continue"], "What follows when every retry has failed; fail by default."),
      },
      { description: "What to do when the resource fails." },
    ),
    items: List(
      Anything("The resource runs once for each. An array is spliced in."),
      "What to iterate over.",
    ),
    concurrency: { ...Whole("How many items run at once.", 1), evaluates: "text" },
    loop: Block(
      {
        while: Code("condition", "Tested before each iteration."),
        maxIterations: Whole("1000 by default.", 1),
        every: Code("text", "The pause between iterations.", { format: "duration" }),
        at: List(Code("text", "The time of an iteration.")),
        collect: Flag("Makes the result a list even after a single iteration."),
      },
      { description: "Repeats the resource." },
    ),
    exprBefore: statements("Runs before the steps."),
    before: steps("Expressions and actions that run before the action."),
    after: steps("Expressions and actions that run after it."),
    expr: statements("Runs after the steps."),
    exprAfter: statements("Runs after expr."),
    apiResponse: ApiResponse,
  },
  {
    description: "One step of a workflow.",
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
