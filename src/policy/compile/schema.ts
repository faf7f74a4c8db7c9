import { APPLICATIONS } from '../../applications/applications.ts';
import * as field from '../../protocol/fields.schema.ts';
import { STEP_TYPES } from '../../steps/steps.ts';
import { policyShape } from '../policy.schema.ts';
import { serveShape } from '../serve.schema.ts';

const { keys } = policyShape.properties;

/** The policy's whole schema, with the names that the records of applications and steps give. */
export const policySchema = {
  ...policyShape,
  // With `serve`, the compiler names the group.
  required: policyShape.required.filter((key) => key !== 'group'),
  allOf: [{ if: { required: ['serve'] }, else: { required: policyShape.required } }],
  properties: {
    ...policyShape.properties,
    serve: serveShape,
    profile: { enum: Object.keys(APPLICATIONS) },
    keys: {
      ...keys,
      items: {
        ...keys.items,
        properties: {
          ...keys.items.properties,
          steps: field.listOf({ type: 'string', enum: STEP_TYPES }),
        },
      },
    },
  },
} as const;
