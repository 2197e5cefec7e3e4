import { pack } from "../../platform/bundle/packs.ts";
import { ArgumentError } from "../errors.ts";
import { finite } from "../expression/operators.ts";
import { fromBigInt, type Value } from "../values/values.ts";
import { type Builtin, type Builtins, integerOf, MANY, mapOf, numberOf, pure, stringOf } from "./builtin.ts";
import { flatten } from "./collections.ts";
import { toFixed } from "./decimals.ts";

const calculator = pack("language/functions/calc");

const onOne = (call: (number: number) => number): Builtin =>
  pure(1, 1, (value) => finite(call(numberOf(value))));

/** Makes a function such as `max`, whose arguments may be numbers or arrays of numbers. */
const onAll = (whenEmpty: Value, call: (numbers: number[]) => number): Builtin =>
  pure(1, MANY, (...args) => {
    const numbers = flatten(args).map(numberOf);
    return numbers.length === 0 ? whenEmpty : finite(call(numbers));
  });

const mean = (numbers: number[]): number => numbers.reduce((total, each) => total + each) / numbers.length;

function median(numbers: number[]): number {
  const middle = (numbers.length - 1) / 2;
  return mean(numbers.sort((a, b) => a - b).slice(Math.floor(middle), Math.ceil(middle) + 1));
}

function round(value: Value, places?: Value): Value {
  if (places !== undefined) return finite(Number(toFixed(value, places)));
  const number = numberOf(value);
  return finite(Math.sign(number) * Math.round(Math.abs(number)));
}

const bitsOf = (value: Value): bigint => (typeof value === "bigint" ? value : BigInt(integerOf(value)));

const onBits = (call: (left: bigint, right: bigint) => bigint): Builtin =>
  pure(2, 2, (left, right) => fromBigInt(BigInt.asIntN(64, call(bitsOf(left), bitsOf(right)))));

function shiftOf(bits: bigint): bigint {
  if (bits < 0n) throw new ArgumentError("the shift cannot be negative");
  return bits > 64n ? 64n : bits;
}

function calc(formula: Value, variables: Value = {}): Value {
  const numbers = Object.entries(mapOf(variables)).map(([name, value]) => [name, numberOf(value)] as const);
  return calculator().calculate(stringOf(formula), new Map(numbers));
}

export const NUMBER_FUNCTIONS: Builtins = {
  abs: onOne(Math.abs),
  ceil: onOne(Math.ceil),
  floor: onOne(Math.floor),
  round: pure(1, 2, round),
  toFixed: pure(2, 2, toFixed),
  min: onAll(null, (numbers) => numbers.reduce((a, b) => Math.min(a, b))),
  max: onAll(null, (numbers) => numbers.reduce((a, b) => Math.max(a, b))),
  mean: onAll(0, mean),
  median: onAll(0, median),
  bitand: onBits((a, b) => a & b),
  bitor: onBits((a, b) => a | b),
  bitxor: onBits((a, b) => a ^ b),
  bitnand: onBits((a, b) => a & ~b),
  bitnot: pure(1, 1, (value) => fromBigInt(BigInt.asIntN(64, ~bitsOf(value)))),
  bitshl: onBits((a, b) => a << shiftOf(b)),
  bitshr: onBits((a, b) => a >> shiftOf(b)),
  bitushr: onBits((a, b) => BigInt.asUintN(64, a) >> shiftOf(b)),
  calc: pure(1, 2, calc),
};
