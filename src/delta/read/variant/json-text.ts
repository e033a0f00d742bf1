/** JSON text for the values that a variant can hold. Equal values give equal text, however they were stored. */

import { DAY_MS } from '../../../time-units.js';

export function objectText(members: Map<string, string>): string {
  const names = [...members.keys()].sort();
  return `{${names.map((name) => `${JSON.stringify(name)}:${members.get(name)}`).join(',')}}`;
}

export function decimalText(unscaled: bigint, scale: number): string {
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  const fraction = digits.slice(digits.length - scale).replace(/0+$/, '');
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, digits.length - scale)}${fraction && `.${fraction}`}`;
}

/** JSON has no number for NaN and the infinities, so they become text. */
export function doubleText(value: number): string {
  return Number.isFinite(value) ? String(value) : `"${value}"`;
}

/** With the fewest digits that give the same 32-bit number. */
export function floatText(value: number): string {
  for (let digits = 1; digits < 9; digits++) {
    const shorter = Number(value.toPrecision(digits));
    if (Math.fround(shorter) === value) return doubleText(shorter);
  }
  return doubleText(Number(value.toPrecision(9)));
}

export function dateText(days: number): string {
  return `"${new Date(days * DAY_MS).toISOString().split('T')[0]}"`;
}

/** `ticks` count from 1970, with `digits` of them after the second. */
export function timestampText(ticks: bigint, digits: 6 | 9, zone: 'Z' | ''): string {
  const perSecond = 10n ** BigInt(digits);
  const fraction = ((ticks % perSecond) + perSecond) % perSecond;
  const [seconds] = new Date(Number((ticks - fraction) / perSecond) * 1000).toISOString().split('.');
  return `"${seconds}.${String(fraction).padStart(digits, '0')}${zone}"`;
}

export function timeText(microseconds: bigint): string {
  return `"${timestampText(microseconds, 6, '').split('T')[1]}`;
}

export function binaryText(bytes: Uint8Array): string {
  return `"${Buffer.from(bytes).toString('base64')}"`;
}
