"""What a study means: its futures, assets, tariffs, network and ledger.

The model and the audit both stand on this, so it holds no program and no check of a plan.
"""
