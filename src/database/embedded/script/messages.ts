/** PRINT, RAISERROR and THROW. */
import { reject } from '../../../tsql/errors.js';
import { lowerValue } from '../../../tsql/expressions.js';
import type { Parser } from '../../../tsql/parser.js';
import { asText } from '../../../tsql/values/as-text.js';
import type { Value } from '../../../tsql/values/value.js';
import type { Action, Session } from './session.js';

/** Below it, RAISERROR only prints. */
const LOWEST_ERROR_SEVERITY = 11;

async function textsOf(session: Session, values: Value[]): Promise<string[]> {
  const texts = [];
  for (const value of values) texts.push((await session.evaluate(asText(value))).literal ?? '');
  return texts;
}

const stop = (message: string): never => reject(`the script raised the error "${message}"`);

export function readPrint(parser: Parser, session: Session): Action {
  const value = asText(lowerValue(parser));
  return async () => session.notify((await textsOf(session, [value])).join(''));
}

export function readRaiseError(parser: Parser, session: Session): Action {
  const values = parser.parenthesized(() => parser.list(() => lowerValue(parser)));
  if (parser.accept('WITH')) parser.list(() => parser.name());
  return async () => {
    const [format = '', severity, , ...details] = await textsOf(session, values);
    const message = format.replace(/%%|%[-+ #\d.]*(?:I64|[hl])?[diosuxX]/g, (mark) =>
      mark === '%%' ? '%' : (details.shift() ?? '(null)'),
    );
    return Number(severity) >= LOWEST_ERROR_SEVERITY ? stop(message) : session.notify(message);
  };
}

export function readThrow(parser: Parser, session: Session): Action {
  const values = parser.list(() => lowerValue(parser));
  return async () => stop((await textsOf(session, values))[1] ?? '');
}
