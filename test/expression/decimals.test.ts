// Rounding to decimal places.
import assert from "node:assert/strict";
import { test } from "node:test";
import { respond, result } from "../support/project.ts";

const CASES = {
  "round(1.005, 2)": 1.01,
  "round(-1.005, 2)": -1.01,
  "round(1.15 * 3, 1)": 3.5,
  "round('2.5', 0)": 3,
  "toFixed(12.5, 2)": "12.50",
  "toFixed(9.995, 2)": "10.00",
  "toFixed(-0.001, 2)": "0.00",
  "toFixed(0, 0)": "0",
  "toFixed(1e21, 1)": "1000000000000000000000.0",
  "toFixed(fromJSON('9007199254740993'), 2)": "9007199254740993.00",
};

test("round and toFixed round decimal digits as on paper", async (t) => {
  assert.deepEqual(await result(t, respond(`{{ [${Object.keys(CASES)}] }}`)), Object.values(CASES));
});

test("places out of range are refused", (t) =>
  assert.rejects(result(t, respond("{{ round(1, -1) }}")), /places must be from 0 to 20/));
