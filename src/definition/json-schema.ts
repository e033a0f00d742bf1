import * as z from 'zod';
import { pipelineFileSchema } from './pipeline.js';

/** For completion in editors. */
export function pipelineJsonSchema(): object {
  return {
    title: 'Contextualizer pipeline',
    ...z.toJSONSchema(pipelineFileSchema, { io: 'input', target: 'draft-7' }),
  };
}
