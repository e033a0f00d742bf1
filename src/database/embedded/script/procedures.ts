/** EXEC of a string, of sp_executesql, or of a procedure that a script has created. */
import { reject, StatementError, TsqlError } from '../../../tsql/errors.js';
import { lowerValue } from '../../../tsql/expressions.js';
import { readTableName, shown } from '../../../tsql/names.js';
import type { Parser } from '../../../tsql/parser.js';
import { tokenize, type Token } from '../../../tsql/tokens.js';
import { convert } from '../../../tsql/values/conversions.js';
import { INT, LONG_TEXT, type SqlType } from '../../../tsql/values/types.js';
import { textLiteral, wholeNumber, type Value } from '../../../tsql/values/value.js';
import { ignored, newFrame, type Action, type Frame, type Session } from './session.js';
import { assign, heldAs, variableNamed } from './variables.js';

/** Runs tokens as a batch of their own, in a frame. */
export type RunFrame = (session: Session, frame: Frame, tokens: Token[]) => Promise<void>;

interface Code {
  /** For messages. */
  owner: string;
  source: string;
  /** The text of its parameters, unless `source` is a procedure's and begins with them. */
  declarations?: string;
}

interface Argument {
  /** Absent for one that is given by its place. */
  name?: string;
  value?: Value;
  /** The caller's variable that takes the result. */
  output?: string;
}

interface Parameter {
  name: string;
  type: SqlType;
  fallback?: Value;
}

/** System procedures that change only descriptions, rights or storage. */
const IRRELEVANT =
  /^sp_((add|update|drop)extendedproperty|(add|drop)rolemember|changedbowner|db_vardecimal_storage_format|updatestats|refreshview|recompile)$/i;
const MAX_NESTING = 32;

/** Reads what follows EXEC. */
export function readExecute(parser: Parser, session: Session, run: RunFrame): Action {
  if (parser.at('(')) {
    const text = parser.parenthesized(() => lowerValue(parser));
    return async () =>
      void (await call(
        session,
        run,
        { owner: 'the text that EXEC runs', source: await textOf(session, text), declarations: '' },
        [],
      ));
  }
  const status = parser.atVariable() && parser.syntax(1) === '=' ? parser.name() : undefined;
  if (status) parser.expect('=');
  const name = readTableName(parser);
  if (IRRELEVANT.test(name.name)) return ignored(parser);
  const isDynamic = name.name.toLowerCase() === 'sp_executesql';
  const procedure = parser.findModule(name, 'PROCEDURE');
  if (!procedure && !isDynamic) {
    if (/^(sp|xp)_/i.test(name.name)) parser.refuse(`the procedure ${name.name}`);
    reject(`the procedure ${shown(name)} does not exist. Create it first.`);
  }
  const given = parser.peek() && !parser.at('WITH') ? parser.list(() => readArgument(parser)) : [];
  parser.accept('WITH', 'RECOMPILE');
  const statusType = status && variableNamed(parser, status).type;
  return async () => {
    const [text, declarations, ...rest] = given;
    const code = procedure
      ? { owner: shown(procedure), source: procedure.definition }
      : {
          owner: 'the text that sp_executesql runs',
          source: await textOf(session, text?.value),
          declarations: await textOf(session, declarations?.value),
        };
    const returned = await call(session, run, code, procedure ? given : rest);
    if (status && statusType) await assign(session, status, returned, statusType);
  };
}

async function textOf(session: Session, value: Value | undefined): Promise<string> {
  return (value && (await session.evaluate(convert(value, LONG_TEXT))).literal) ?? '';
}

function readArgument(parser: Parser): Argument {
  const name = parser.atVariable() && parser.syntax(1) === '=' ? parser.name().toUpperCase() : undefined;
  if (name) parser.expect('=');
  if (parser.accept('DEFAULT')) return { name };
  // A bare word stands for itself.
  if (parser.atName() && !parser.atVariable()) return { name, value: textLiteral(parser.name()) };
  const variable = parser.peek()?.value;
  const value = lowerValue(parser);
  return { name, value, output: parser.acceptAny('OUTPUT', 'OUT') && variable };
}

function readParameters(parser: Parser): Parameter[] {
  if (parser.at('(')) return parser.parenthesized(() => readParameters(parser));
  if (!parser.atVariable()) return [];
  return parser.list(() => {
    const name = parser.name().toUpperCase();
    parser.accept('AS');
    const type = parser.type(1);
    const fallback = parser.accept('=') ? lowerValue(parser) : undefined;
    parser.acceptAny('OUTPUT', 'OUT');
    return { name, type, fallback };
  });
}

/** A procedure's text begins with its parameters, and its body follows AS. */
function readHeader(parser: Parser): { parameters: Parameter[]; body: Token[] } {
  const parameters = readParameters(parser);
  while (parser.peek() && !parser.at('AS')) if (!parser.acceptAny('EXECUTE AS', 'EXEC AS')) parser.skip();
  parser.expect('AS');
  const body = parser.tokens.slice(parser.position);
  parser.skipRest();
  return { parameters, body };
}

/** Returns the status that RETURN gave. */
async function call(
  session: Session,
  run: RunFrame,
  { owner, source, declarations }: Code,
  given: Argument[],
): Promise<Value> {
  if (session.frame.depth >= MAX_NESTING)
    reject(`procedures call each other more than ${MAX_NESTING} levels deep. Stop the recursion.`);
  const frame = newFrame(source, session.frame.depth + 1);
  const outputs: [caller: string, own: string][] = [];
  try {
    const { parameters, body } =
      declarations === undefined
        ? await session.lower({ tokens: tokenize(source) }, readHeader)
        : {
            parameters: await session.lower({ tokens: tokenize(declarations) }, readParameters),
            body: tokenize(source),
          };
    const stray = given.find(({ name }, index) =>
      name ? !parameters.some((each) => each.name === name) : index >= parameters.length,
    );
    if (stray) reject(`${owner} has no parameter for ${stray.name ?? 'its last argument'}. Remove it.`);
    for (const [index, { name, type, fallback }] of parameters.entries()) {
      const argument = given.find((each, place) => (each.name ? each.name === name : place === index));
      const value = argument?.value ?? fallback ?? reject(`${owner} needs a value for ${name}. Give one.`);
      frame.variables.set(name, await heldAs(session, value, type));
      if (argument?.output) outputs.push([argument.output.toUpperCase(), name]);
    }
    await run(session, frame, body);
  } catch (error) {
    // The line that the user can find is that of the EXEC.
    if (error instanceof TsqlError || error instanceof StatementError)
      reject(error.reason.startsWith('in ') ? error.reason : `in ${owner}, ${error.reason}`);
    throw error;
  }
  for (const [caller, own] of outputs) {
    const [target, result] = [session.frame.variables.get(caller), frame.variables.get(own)];
    if (target && result) await assign(session, caller, result, target.type);
  }
  return convert(frame.returned ?? wholeNumber(0), INT);
}
