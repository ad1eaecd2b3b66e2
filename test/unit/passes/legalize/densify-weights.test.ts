import { testCases } from '../../../support/test-cases.js';
import * as cases from './densify-weights.cases.js';

testCases(cases);
