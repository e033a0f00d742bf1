import * as z from 'zod';
import { pipelineFileSchema } from './pipeline.js';

const OR_VARIABLE = String.raw`|\$\{`;

/** For completion in editors. */
export function pipelineJsonSchema(): object {
  return {
    title: 'Contextualizer pipeline',
    ...z.toJSONSchema(pipelineFileSchema, {
      io: 'input',
      target: 'draft-7',
      override({ jsonSchema }) {
        // A text with a variable or a setting gets its form only when that is filled in.
        if (jsonSchema.pattern?.endsWith(OR_VARIABLE) === false) jsonSchema.pattern += OR_VARIABLE;
      },
    }),
  };
}
