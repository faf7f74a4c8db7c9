import {
  jobFileSchemaWith,
  jobSchemaWith,
  type JobFileHeader,
  type JobHeader,
} from '../protocol/job.schema.ts';
import { STEPS, type Step } from './steps.ts';

const schemas = Object.values(STEPS).map(({ schema }) => schema);

export const jobSchema = jobSchemaWith(schemas);
export const jobFileSchema = jobFileSchemaWith(schemas);

export type Job = JobHeader & { steps: Step[] };
export type JobFile = JobFileHeader & { steps: Step[] };
