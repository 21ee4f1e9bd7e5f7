"""Analysis of a joint from its geometry. Nothing is stored."""

from fastapi import APIRouter, Depends
from fastapi.responses import HTMLResponse

from shm_service.lab.bondline.analysis import analyse_joint
from shm_service.lab.bondline.joint_file import JointFile
from shm_service.lab.bondline.results import JointAnalysis
from shm_service.web.api.access import Reader
from shm_service.web.api.waiting_line import take_turn

router = APIRouter(
    prefix="/v1/joint-analysis",
    tags=["bond line"],
    dependencies=[Depends(take_turn, scope="function")],
)


@router.post("", summary="Analyse a bond line")
def post_joint_analysis(joint: JointFile, access: Reader) -> JointAnalysis:
    """Stress by every model, capacity and gauge positions. The body is a joint file as JSON."""
    return analyse_joint(joint)


@router.post(
    "/report", summary="Download a bond line's analysis as a page", response_class=HTMLResponse
)
def post_joint_report(joint: JointFile, access: Reader) -> str:
    """The same analysis as one self-contained page with plots."""
    from shm_service.lab.bondline.summary import analysis_page

    return analysis_page(analyse_joint(joint), joint.geometry)
