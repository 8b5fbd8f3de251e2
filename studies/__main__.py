"""Run every study but the long ones: `python -m studies`."""

from studies import cross_check, gallery, lti_refutation, lti_search, paper_simulation

if __name__ == "__main__":
    for study in (paper_simulation, cross_check, gallery, lti_refutation, lti_search):
        study.main()
