// The parts of zod that kdeps uses. They are named one by one so that the rest stays out of the bundle.

export {
  array,
  boolean,
  custom,
  enum,
  guid,
  type infer,
  iso,
  looseObject,
  nullish,
  number,
  object,
  optional,
  pipe,
  record,
  regex,
  string,
  transform,
  union,
  type ZodMiniType,
} from "zod/mini";
