import { testCases } from '../../../support/test-cases.js';
import * as cases from './binarize-steps.cases.js';

testCases(cases);
